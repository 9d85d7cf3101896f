import { shortestFloat32 } from '../codec/decimal.js'
import { bitsOf } from '../codec/raw.js'
import type { RegisterType } from './device.js'

/** The raw bits of a sentinel, most significant byte first, or what is wrong with it. */
export function parseSentinel(sentinel: number | string, type: RegisterType, size: number): Uint8Array | string {
  if (/^allOnes$/i.test(String(sentinel))) return Buffer.alloc(size * 2, 0xff)
  if (typeof sentinel === 'number' && type.startsWith('float')) {
    const bytes = Buffer.alloc(size * 2)
    if (type === 'float64') bytes.writeDoubleBE(sentinel)
    else if (shortestFloat32(Math.fround(sentinel)) === sentinel) bytes.writeFloatBE(sentinel)
    else return `the sentinel ${sentinel} is no float32. To give its bits, put the hexadecimal number in quotes`
    return bytes
  }
  if (typeof sentinel === 'number' && Math.abs(sentinel) > Number.MAX_SAFE_INTEGER) {
    return 'put a sentinel beyond 2^53 in quotes, so that it keeps its digits'
  }
  if (!/^(-?\d+|0x[\da-f]+)$/i.test(String(sentinel))) return `the sentinel "${sentinel}" is no integer, nor allOnes`
  const value = BigInt(sentinel)
  const limit = 1n << BigInt(size * 16)
  return value >= limit || value < -limit / 2n ? `the sentinel ${sentinel} does not fit ${type}` : bitsOf(value, size)
}
