import { inspect } from 'node:util'
import { didYouMean } from '@keelson/core'
import type { Labels, Register } from '../device/device.js'
import { ModbusError } from '../errors.js'
import type { Raw } from './raw.js'

export const invalidValue = (message: string): ModbusError => new ModbusError('MODBUS_INVALID_VALUE', message)

const show = (value: unknown): string => inspect(value, { depth: 1, maxStringLength: 60, breakLength: Infinity })

function expected(what: string, value: unknown): never {
  throw invalidValue(`expected ${what}, but got ${show(value)}`)
}

function toCode({ name, labels }: Labels, label: string): number | string | undefined {
  const codes = [...labels].filter(([, known]) => known === label).map(([code]) => code)
  if (codes.length > 1) throw invalidValue(`"${label}" of ${name} has the codes ${codes.join(', ')}. Give one of them`)
  return codes[0]
}

function toBits({ name, labels }: Labels, flags: unknown, size: number): bigint {
  if (!Array.isArray(flags)) return expected(`a list of flags of ${name}`, flags)
  let bits = 0n
  for (const flag of flags as unknown[]) {
    const text = String(flag)
    const bit = Number([...labels].find(([, known]) => known === flag)?.[0] ?? /^bit(\d+)$/.exec(text)?.[1])
    if (!(bit < size * 16))
      throw invalidValue(`${show(flag)} is no flag of ${name}${didYouMean(text, labels.values())}`)
    bits |= 1n << BigInt(bit)
  }
  return bits
}

function notInEnum({ name, labels }: Labels, value: unknown): never {
  const known = [...new Set(labels.values())]
  throw invalidValue(`${show(value)} is not in ${name}${didYouMean(String(value), known) || `: ${known.join(', ')}`}`)
}

/** Checks the type of a value, and replaces labels with their codes. */
export function toReading(register: Register, value: unknown): Raw {
  const { type } = register
  if (register.bitfield) return toBits(register.bitfield, value, register.size)
  if (type === 'bool') return typeof value === 'boolean' ? Number(value) : expected('true or false', value)
  if (register.enum && typeof value === 'string') {
    return toCode(register.enum, value) ?? (type === 'string' ? value : notInEnum(register.enum, value))
  }
  if (type === 'string') return typeof value === 'string' ? value : expected('a string', value)
  if (typeof value === 'bigint' && register.bigint) return value
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value)
  return typeof value === 'number' && Number.isFinite(value) ? value : expected('a finite number', value)
}

export function describeRanges(ranges: NonNullable<Register['ranges']>): string {
  const describe = ({ min, max }: { min: number; max: number }): string => {
    if (min === max) return String(min)
    return max === Infinity ? `${min} or more` : min === -Infinity ? `up to ${max}` : `${min} to ${max}`
  }
  return ranges.map(describe).join(', or ')
}

export function checkRange(
  { min = -Infinity, max = Infinity, ranges }: Register,
  reading: number | bigint,
  subject = `${reading}`,
): void {
  if (reading < min) throw invalidValue(`${subject} is below the minimum of ${min}`)
  if (reading > max) throw invalidValue(`${subject} is above the maximum of ${max}`)
  if (ranges?.every((range) => reading < range.min || reading > range.max)) {
    throw invalidValue(`${subject} is not allowed. Write ${describeRanges(ranges)}`)
  }
}

/** Checks what the device file allows to be written. */
export function checkLimits(register: Register, reading: Raw): void {
  const { allowed, step } = register
  if (register.enum && typeof reading !== 'bigint' && !register.enum.labels.has(reading)) {
    notInEnum(register.enum, reading)
  }
  if (typeof reading === 'string') return
  checkRange(register, reading)
  if (allowed && !allowed.includes(Number(reading)))
    throw invalidValue(`${reading} is not one of ${allowed.join(', ')}`)
  if (step !== undefined && !Number.isInteger(Number((Number(reading) / step).toPrecision(15)))) {
    throw invalidValue(`${reading} is no multiple of ${step}`)
  }
}
