import { gunzipSync, gzipSync } from 'node:zlib'
import { checkOptions, codeOf } from '@keelson/core'
import * as z from 'zod'
import type { Codec, WireMessage } from '../model/messages/codec.js'
import { json } from './plain.js'

export interface GzipOptions {
  /** The most that a body may unpack to. A larger one is poison, and is refused when it is sent. Default 16 MiB. */
  maxBytes?: number
  /** With `false` it only reads gzip, for receivers that cannot. Default `true`. */
  compress?: boolean
}

const optionsSchema = z.strictObject({
  maxBytes: z
    .int()
    .min(1)
    .max(2 ** 31 - 1)
    .default(16 * 1024 * 1024),
  compress: z.boolean().default(true),
})

/** Compresses what another codec writes. Senders mark gzip in many ways or none, so it is known by its first bytes. */
export function gzip(inner: Codec = json(), options: GzipOptions = {}): Codec {
  const { maxBytes, compress } = checkOptions('the gzip codec', optionsSchema, options)
  const tooLarge = (): Error =>
    new RangeError(`The body unpacks to more than ${maxBytes} bytes, the maxBytes of its codec`)
  const unpack = (message: WireMessage): WireMessage => {
    if (message.bytes[0] !== 0x1f || message.bytes[1] !== 0x8b) return message
    try {
      return { ...message, contentEncoding: undefined, bytes: gunzipSync(message.bytes, { maxOutputLength: maxBytes }) }
    } catch (error) {
      throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error
    }
  }
  return {
    name: `gzip(${inner.name})`,
    decode: (message) => inner.decode(unpack(message)),
    identify: (message) => inner.identify?.(unpack(message)),
    encode(body, details) {
      const encoded = inner.encode(body, details)
      if (!compress) return encoded
      if (encoded.bytes.length > maxBytes) throw tooLarge()
      return { ...encoded, bytes: gzipSync(encoded.bytes), contentEncoding: 'gzip' }
    },
  }
}
