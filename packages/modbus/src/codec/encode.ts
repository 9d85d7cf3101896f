import type { Register } from '../device/device.js'
import { checkRange, invalidValue } from './check-value.js'
import { scaleExactly } from './decimal.js'
import { decode } from './decode.js'
import { placePart, rangeOf } from './parts.js'
import { bitsOf, reorder, type Raw } from './raw.js'

function encodeText(text: string, size: number): Buffer {
  const bytes = Buffer.alloc(size * 2)
  const length = Buffer.byteLength(text)
  if (length > bytes.length) throw invalidValue(`the text has ${length} bytes, but only ${bytes.length} fit`)
  if (/[\0\p{Cs}]/u.test(text)) throw invalidValue('the text holds a NUL or half a surrogate pair')
  bytes.write(text)
  return bytes
}

function encodeNumber(register: Register, reading: number | bigint, power: number): Buffer {
  const { type, size, scale, offset } = register
  if (type === 'bool') return bitsOf(BigInt(reading), 1)
  const step = scaleExactly(scale, 1, 0, power)
  const quotient = scaleExactly(Number(reading), 1, -offset) / step
  if (type === 'float32' || type === 'float64') {
    const bytes = Buffer.alloc(size * 2)
    if (!Number.isFinite(type === 'float32' ? Math.fround(quotient) : quotient)) {
      throw invalidValue(`${reading} is too large for ${type}`)
    }
    if (type === 'float32') bytes.writeFloatBE(quotient)
    else bytes.writeDoubleBE(quotient)
    return bytes
  }
  // Rounded, because 0.3 / 0.1 is just under 3.
  const raw = typeof reading === 'bigint' ? reading : Math.sign(quotient) * Math.round(Math.abs(quotient))
  const [lowest, highest] = rangeOf(register)
  if (raw < lowest || raw > highest) {
    const ends = [lowest, highest].map((end) => scaleExactly(Number(end), step, offset)).sort((a, b) => a - b)
    throw invalidValue(`${reading} is outside what the register holds, ${ends.join(' to ')}`)
  }
  if (typeof raw === 'number' && !Number.isSafeInteger(raw)) {
    throw invalidValue(`${reading} is beyond 2^53, where a number is not exact`)
  }
  return bitsOf(BigInt(raw), size)
}

/** The bytes of a reading as the device holds them, rounded to the nearest step. */
export function encode(register: Register, reading: Raw, power = 0): Buffer {
  const bytes =
    typeof reading === 'string' ? encodeText(reading, register.size) : encodeNumber(register, reading, power)
  return reorder(placePart(register, bytes), register)
}

/** Also checks what the device will make of the bytes: rounding must not cross a limit, nor land on a sentinel or on 0. */
export function encodeForWrite(register: Register, reading: Raw, power = 0): Buffer {
  const bytes = encode(register, reading, power)
  const received = decode(register, bytes, power)
  if (received === undefined) throw invalidValue(`${reading} is the value that means "absent"`)
  // The limits of a register with a codec are those of the value before it.
  if (typeof received === 'string' || register.codec) return bytes
  checkRange(register, received, `${reading} is rounded to ${received}, which`)
  // 0 often means "off" or "block all", and -1 "no limit". What is left of a subtraction in floating point is no value.
  if (received === 0 && Math.abs(Number(reading)) > 1e-9 && !register.roundsToZero) {
    throw invalidValue(`${reading} would be sent as 0. Write 0 if you mean that, or set roundsToZero on the register`)
  }
  return bytes
}

/** The bytes that mean "absent". */
export function encodeAbsent(register: Register): Buffer {
  const [sentinel] = register.sentinels
  if (sentinel) return reorder(placePart(register, Buffer.from(sentinel)), register)
  if (register.type.startsWith('float')) return Buffer.alloc(register.size * 2, 0xff)
  throw invalidValue('it has no sentinel, so it cannot be absent')
}
