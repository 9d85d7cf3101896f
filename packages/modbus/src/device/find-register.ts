import { didYouMean } from '@keelson/core'
import { inContext, ModbusError } from '../errors.js'
import type { Device, Register } from './device.js'

/** Throws when there is no such register, or when its access forbids `action`. */
export function findRegister(device: Device<unknown, unknown>, id: string, action?: 'reading' | 'writing'): Register {
  const register = device.registers.get(id)
  const forbidden = action && (action === 'reading' ? 'write' : 'read')
  if (register && register.access !== forbidden) return register
  const error = register
    ? new ModbusError('MODBUS_ACCESS_DENIED', `it is ${register.access}-only`)
    : new ModbusError('MODBUS_UNKNOWN_REGISTER', `no such register${didYouMean(String(id), device.registers.keys())}`)
  throw inContext(error, action ?? 'register', { device: device.id, registers: [id] })
}

/** The elements of an array, in order. */
export function findArray(device: Device<unknown, unknown>, id: string): Register[] {
  const all = [...device.registers.values()]
  const elements = all.filter(({ element }) => element?.array === id)
  if (elements.length > 0) return elements
  const arrays = all.flatMap(({ element }) => element?.array ?? [])
  const error = new ModbusError('MODBUS_UNKNOWN_REGISTER', `no such array${didYouMean(String(id), arrays)}`)
  throw inContext(error, 'register', { device: device.id, registers: [id] })
}
