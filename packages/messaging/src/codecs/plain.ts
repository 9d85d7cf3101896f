import { types } from 'node:util'
import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Codec } from '../model/messages/codec.js'
import { JsonFormat, jsonOptionsSchema, textOf, type JsonOptions } from './json-format.js'
import { readText } from './read-text.js'

/** How JSON is spelled, and which application property names the message's type. */
export interface JsonCodecOptions extends JsonOptions {
  /** The application property that carries the message type, in both directions. */
  typeProperty?: string
}

/** The body is a Buffer, untouched. */
export function raw(): Codec {
  return {
    name: 'raw',
    decode: ({ bytes }) => ({ body: () => bytes }),
    encode(body, { contentType = 'application/octet-stream' }) {
      if (!types.isUint8Array(body)) throw new TypeError('the raw codec takes a Buffer or Uint8Array')
      return { bytes: body, contentType }
    },
  }
}

/** The body is a string. It writes UTF-8, and also reads UTF-16, a named charset and the wrapper of old .NET clients. */
export function text(): Codec {
  return {
    name: 'text',
    decode: (message) => ({ body: () => readText(message) }),
    encode(body, { contentType = 'text/plain; charset=utf-8' }) {
      if (typeof body !== 'string') throw new TypeError('the text codec takes a string')
      return { bytes: Buffer.from(body), contentType }
    },
  }
}

/** JSON as other stacks write it: in any encoding that {@link text} reads, and `undefined` for an empty body. */
export function json(options: JsonCodecOptions = {}): Codec {
  const optionsSchema = jsonOptionsSchema.extend({ typeProperty: z.string().min(1).optional() })
  const { typeProperty, ...rest } = checkOptions('the json codec', optionsSchema, options)
  const format = new JsonFormat(rest)
  return {
    name: 'json',
    decode: (message) => ({
      type: typeProperty && textOf(message.properties[typeProperty]),
      body: (schema) => format.fromWire(format.parse(message), schema),
    }),
    encode: (body, { schema, type, contentType = 'application/json' }) => ({
      bytes: format.write(format.toWire(body, schema)),
      contentType,
      properties: typeProperty && type ? { [typeProperty]: type } : undefined,
    }),
  }
}
