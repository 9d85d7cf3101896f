import { isUtf8 } from 'node:buffer'
import type { Register, RegisterType } from '../device/device.js'
import { shortestFloat32 } from './decimal.js'

/** What the bits say, before scaling and labels. A 64-bit integer is a bigint. */
export type Raw = number | bigint | string

export function integerRange(type: RegisterType): [lowest: bigint, highest: bigint] {
  const count = 1n << BigInt(type.slice(-2))
  return type.startsWith('u') ? [0n, count - 1n] : [-count / 2n, count / 2n - 1n]
}

/** Two's complement in `size` registers, most significant byte first. */
export function bitsOf(value: bigint, size: number): Buffer {
  const digits = BigInt.asUintN(size * 16, value).toString(16)
  return Buffer.from(digits.padStart(size * 4, '0'), 'hex')
}

/** From the device's order to most significant byte first, or back. */
export function reorder(bytes: Buffer, { swapWords, swapBytes }: Pick<Register, 'swapWords' | 'swapBytes'>): Buffer {
  if (!swapWords && !swapBytes) return bytes
  const copy = Buffer.from(bytes)
  if (swapWords) copy.reverse()
  return swapWords === swapBytes ? copy : copy.swap16()
}

function readText(bytes: Buffer): string {
  const end = bytes.indexOf(0)
  const text = end < 0 ? bytes : bytes.subarray(0, end)
  return text.toString(isUtf8(text) ? 'utf8' : 'latin1').replace(/ +$/, '')
}

export const rawReaders: Readonly<Record<RegisterType, (bytes: Buffer) => Raw>> = {
  int16: (bytes) => bytes.readInt16BE(),
  uint16: (bytes) => bytes.readUInt16BE(),
  int32: (bytes) => bytes.readInt32BE(),
  uint32: (bytes) => bytes.readUInt32BE(),
  int64: (bytes) => bytes.readBigInt64BE(),
  uint64: (bytes) => bytes.readBigUInt64BE(),
  float32: (bytes) => shortestFloat32(bytes.readFloatBE()),
  float64: (bytes) => bytes.readDoubleBE(),
  string: readText,
  bool: (bytes) => (bytes.readUInt16BE() === 0 ? 0 : 1),
}

export const isSentinel = (bytes: Buffer, { sentinels }: Register): boolean =>
  sentinels.some((sentinel) => bytes.equals(sentinel))
