import { didYouMean, messageOf } from '@keelson/core'
import type { Device, Register } from '../device/device.js'
import { own } from '../device/own.js'
import { invalidOptions, ModbusError } from '../errors.js'
import { invalidValue } from './check-value.js'
import { scaleExactly } from './decimal.js'
import type { Reading } from './decode.js'
import { encodeForWrite } from './encode.js'
import type { Raw } from './raw.js'

/** A conversion that a device file cannot express. It keeps the kind of the register: a number, or text for a string. */
export interface Codec<Value extends number | string = number | string> {
  /** `value` is what the file's type and scale give, and `bytes` are the words as sent. Undefined means absent. */
  decode(value: Value, bytes: Uint8Array): Value | undefined
  /** Gives the value that the file's type and scale then encode, or the very bytes to send. Without it, no write is made. */
  encode?(value: Value): Value | Uint8Array
}

const bcd: Codec<number> = {
  decode(value) {
    const digits = value.toString(16)
    if (/^\d+$/.test(digits)) return Number(digits)
    throw new Error(`0x${digits} has a digit above 9`)
  },
  encode(value) {
    if (Number.isSafeInteger(value) && value >= 0) return parseInt(String(value), 16)
    throw new Error(`${value} is not a whole number of 0 or more`)
  },
}

/** SunSpec asks for a power factor in percent, and some makers send a ratio. A true factor is hardly ever within 1 %. */
const percentOrRatio: Codec<number> = { decode: (value) => (Math.abs(value) <= 1 ? scaleExactly(value, 100) : value) }

export type Codecs = Readonly<Record<string, Codec>>

/** The built-in codecs and the given ones. Throws when a register names another. */
export function codecsFor(device: Device<unknown, unknown>, given: Codecs = {}): Codecs {
  const codecs = { bcd, percentOrRatio, ...given }
  for (const { id, codec } of device.registers.values()) {
    if (codec === undefined || own(codecs, codec)) continue
    const advice = didYouMean(codec, Object.keys(codecs)) || '. Give it under the option codecs'
    throw invalidOptions(`"${id}" of ${device.id} needs the codec "${codec}"${advice}`)
  }
  return codecs
}

export function decodeWith(codec: Codec, register: Register, reading: Raw, bytes: Buffer): Reading {
  try {
    const value = codec.decode(typeof reading === 'bigint' ? Number(reading) : reading, Uint8Array.from(bytes))
    if (value === undefined || (register.type === 'string' ? typeof value === 'string' : Number.isFinite(value)))
      return value
    throw new Error(`it gave ${String(value)}`)
  } catch (cause) {
    const message = `the codec ${register.codec} failed: ${messageOf(cause)}`
    throw new ModbusError('MODBUS_UNREADABLE_VALUE', message, { cause })
  }
}

/** The bytes to send for a checked reading. */
export function encodeWith(codecs: Codecs, register: Register, reading: Raw, power = 0): Buffer {
  const codec = register.codec === undefined ? undefined : codecs[register.codec]
  if (!codec) return encodeForWrite(register, reading, power)
  let encoded
  try {
    encoded = codec.encode?.(typeof reading === 'bigint' ? Number(reading) : reading)
  } catch (cause) {
    throw invalidValue(`the codec ${register.codec} refused it: ${messageOf(cause)}`)
  }
  if (typeof encoded === 'object' && encoded.length === register.size * 2) return Buffer.from(encoded)
  if (register.type === 'string' ? typeof encoded === 'string' : Number.isFinite(encoded)) {
    return encodeForWrite(register, encoded as Raw, power)
  }
  throw invalidValue(`the codec ${register.codec} has no encode that gives a value or ${register.size * 2} bytes`)
}
