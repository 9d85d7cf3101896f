import type { Register, Value } from '../device/device.js'
import { ModbusError } from '../errors.js'
import { scaleExactly } from './decimal.js'
import { takePart } from './parts.js'
import { isSentinel, rawReaders, reorder, type Raw } from './raw.js'

/** A value in engineering units, before labels. Undefined when it is absent. */
export type Reading = Raw | undefined

export const largestPower = 10

const unreadable = (message: string): ModbusError => new ModbusError('MODBUS_UNREADABLE_VALUE', message)

export function toSafeNumber(value: bigint): number {
  if (Number.isSafeInteger(Number(value))) return Number(value)
  throw unreadable(`${value} is beyond 2^53, so a number cannot hold it. A register with "bigint: true" can`)
}

/** `bytes` are as the device sends them, and `power` is the value of the scale register. */
export function decode(register: Register, bytes: Buffer, power = 0): Reading {
  const ordered = takePart(register, reorder(bytes, register))
  if (isSentinel(ordered, register)) return undefined
  const raw = rawReaders[register.type](ordered)
  if (typeof raw === 'string' || register.bigint || register.bitfield) return raw
  const number = typeof raw === 'bigint' ? toSafeNumber(raw) : raw
  if (!Number.isFinite(number)) return undefined
  const scaled = scaleExactly(number, register.scale, register.offset, checkPower(power))
  if (!Number.isFinite(scaled)) throw unreadable(`${number} is too large to scale`)
  return scaled
}

export function checkPower(power: number): number {
  if (Math.abs(power) <= largestPower) return power
  throw unreadable(`its scale register holds ${power}, which is no power of ten from -10 to 10`)
}

/** A register's words, from the reply to a read that began at `start`. */
export function bytesFrom({ address, size, wordOffsets }: Register, reply: Buffer, start: number): Buffer {
  const from = (address - start) * 2
  if (!wordOffsets) return reply.subarray(from, from + size * 2)
  return Buffer.concat(wordOffsets.map((offset) => reply.subarray(from + offset * 2, from + offset * 2 + 2)))
}

/** Takes a register from a reply, with its scale register, unless that was read apart and is in `powers`. */
export function decodeFrom(
  register: Register,
  reply: Buffer,
  start: number,
  powers?: ReadonlyMap<Register, Reading>,
): Reading {
  const { scaleRegister, isScaleApart } = register
  const power = scaleRegister
    ? isScaleApart
      ? powers?.get(scaleRegister)
      : decodeFrom(scaleRegister, reply, start)
    : 0
  return power === undefined ? undefined : decode(register, bytesFrom(register, reply, start), Number(power))
}

/** Gives a reading its labels. An unknown code stays a code, and an unnamed bit is called `bit7`. */
export function present(register: Register, reading: Reading): Value {
  if (reading === undefined) return undefined
  if (register.type === 'bool') return reading === 1
  if (register.enum && typeof reading !== 'bigint') return register.enum.labels.get(reading) ?? reading
  if (!register.bitfield) return reading
  const { labels } = register.bitfield
  const digits = [...BigInt(reading).toString(2)].reverse()
  return digits.flatMap((digit, bit) => (digit === '1' ? [labels.get(bit) ?? `bit${bit}`] : []))
}
