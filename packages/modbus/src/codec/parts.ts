import type { Register } from '../device/device.js'
import { bitsOf, integerRange, reorder } from './raw.js'

const toInteger = (bytes: Buffer): bigint => BigInt(`0x${bytes.toString('hex')}`)

function fieldOf(mask: number): { shift: bigint; width: number } {
  const digits = mask.toString(2)
  const width = digits.lastIndexOf('1') + 1
  return { shift: BigInt(digits.length - width), width }
}

/** The raw integers that the register, or its part, holds. */
export function rangeOf({ type, mask }: Register): [lowest: bigint, highest: bigint] {
  if (mask === undefined) return integerRange(type)
  const count = 1n << BigInt(fieldOf(mask).width)
  return type.startsWith('u') ? [0n, count - 1n] : [-count / 2n, count / 2n - 1n]
}

/** Widens the part to a whole value of the register's type. The bytes are most significant first. */
export function takePart({ mask, type, size }: Register, bytes: Buffer): Buffer {
  if (mask === undefined) return bytes
  const { shift, width } = fieldOf(mask)
  const field = (toInteger(bytes) & BigInt(mask)) >> shift
  return bitsOf(type.startsWith('int') ? BigInt.asIntN(width, field) : field, size)
}

/** The reverse of {@link takePart}, with the other bits clear. */
export function placePart({ mask, size }: Register, bytes: Buffer): Buffer {
  return mask === undefined ? bytes : bitsOf((toInteger(bytes) << fieldOf(mask).shift) & BigInt(mask), size)
}

/** The register's own bits from `value`, and the others from `current`. Both are as the device sends them. */
export function mergePart(register: Register, current: Buffer, value: Buffer): Buffer {
  if (register.mask === undefined) return value
  const mask = toInteger(reorder(bitsOf(BigInt(register.mask), register.size), register))
  return bitsOf((toInteger(current) & ~mask) | (toInteger(value) & mask), register.size)
}
