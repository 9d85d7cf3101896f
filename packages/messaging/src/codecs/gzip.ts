import { gzipSync } from 'node:zlib'
import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Codec } from '../model/messages/codec.js'
import { json } from './plain.js'
import { defaultMaxBytes, tooLarge, unpack } from './unpack.js'

/** Whether to compress what is sent, and how large a body may become when it is unpacked. */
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
    .default(defaultMaxBytes),
  compress: z.boolean().default(true),
})

/** Compresses what another codec writes. It reads a body with or without gzip. */
export function gzip(inner: Codec = json(), options: GzipOptions = {}): Codec {
  const { maxBytes, compress } = checkOptions('the gzip codec', optionsSchema, options)
  return {
    name: `gzip(${inner.name})`,
    decode: (message) => inner.decode(unpack(message, maxBytes)),
    identify: (message) => inner.identify?.(unpack(message, maxBytes)),
    encode(body, details) {
      const encoded = inner.encode(body, details)
      if (!compress) return encoded
      if (encoded.bytes.length > maxBytes) throw tooLarge(maxBytes)
      return { ...encoded, bytes: gzipSync(encoded.bytes), contentEncoding: 'gzip' }
    },
  }
}
