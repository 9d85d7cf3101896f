import { types } from 'node:util'
import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { asBuffer } from '../model/messages/body.js'
import type { Codec, WireMessage } from '../model/messages/codec.js'
import { isObject, JsonFormat, jsonOptionsSchema, textOf, type JsonOptions } from './json-format.js'
import { readText } from './read-text.js'
import { contextFormat } from './unpack.js'

/** The `source` of the events that are sent, and whether their attributes go in the body or in the properties. */
export interface CloudEventsOptions extends JsonOptions {
  /** The `source` of the events that are sent. Only sending needs it. */
  source?: string
  /** How events are sent. Both are read. Default `structured`. */
  mode?: 'structured' | 'binary'
}

/** An event's attributes, with its extensions. */
export interface CloudEventAttributes {
  specversion: string
  id: string
  source: string
  type: string
  subject?: string
  /** RFC 3339. */
  time?: string
  datacontenttype?: string
  [extension: string]: unknown
}

const optionsSchema = jsonOptionsSchema.extend({
  source: z.string().min(1).optional(),
  mode: z.enum(['structured', 'binary']).default('structured'),
})

/** The AMQP binding allows both separators, and prefers the underscore, which a SQL rule can name without quotes. */
const attributeName = /^cloudEvents[_:](.+)$/
const isJsonType = (contentType: string): boolean => /^[^;]*[/+]json\s*(;|$)/i.test(contentType)

function checkAttributes(attributes: Record<string, unknown>): CloudEventAttributes {
  const missing = ['specversion', 'id', 'source', 'type'].filter((name) => !textOf(attributes[name]))
  if (missing.length > 0) throw new TypeError(`The message is not a CloudEvent: it has no ${missing.join(', ')}`)
  return attributes as CloudEventAttributes
}

function readData(message: Pick<WireMessage, 'bytes' | 'contentType'>, format: Pick<JsonFormat, 'parse'>): unknown {
  const { bytes, contentType = 'application/json' } = message
  if (isJsonType(contentType)) return format.parse(message)
  return /^text\//i.test(contentType) ? readText(message) : bytes
}

function read(
  message: WireMessage,
  format: Pick<JsonFormat, 'parse'>,
): { attributes: CloudEventAttributes; data: () => unknown } {
  const { properties, contentType } = message
  const headers = Object.entries(properties).flatMap(([name, value]): [string, unknown][] => {
    const attribute = attributeName.exec(name)?.[1]
    return attribute ? [[attribute, types.isDate(value) ? value.toISOString() : value]] : []
  })
  if (headers.some(([name]) => name === 'specversion') && !/^application\/cloudevents/i.test(contentType ?? ''))
    return {
      attributes: checkAttributes({ datacontenttype: contentType, ...Object.fromEntries(headers) }),
      data: () => readData(message, format),
    }
  const event = format.parse(message)
  if (!isObject(event)) throw new TypeError('The message is not one CloudEvent: its body is not a JSON object')
  const { data, data_base64: base64, ...rest } = event
  const attributes = checkAttributes(rest)
  if (typeof base64 !== 'string') return { attributes, data: () => data }
  const bytes = Buffer.from(base64, 'base64')
  return { attributes, data: () => readData({ bytes, contentType: attributes.datacontenttype ?? '' }, format) }
}

/** The attributes of a received event, in either mode. Pass it a handler's context. */
export function readCloudEvent(message: WireMessage): CloudEventAttributes {
  return read(message, contextFormat).attributes
}

/**
 * CloudEvents 1.0. The message type is the event's `type`, and the body is its data. A property that is sent with the name
 * `cloudEvents_NAME` becomes the extension `NAME`.
 */
export function cloudEvents(options: CloudEventsOptions = {}): Codec {
  const { source, mode, ...rest } = checkOptions('the cloudEvents codec', optionsSchema, options)
  const format = new JsonFormat(rest)
  return {
    name: 'cloudEvents',
    decode(message) {
      const { attributes, data } = read(message, format)
      return {
        type: attributes.type,
        body(schema) {
          const value = data()
          return types.isUint8Array(value) ? value : format.fromWire(value, schema)
        },
      }
    },
    // An id is unique only within its source.
    identify(message) {
      const attributes = readCloudEvent(message)
      return `${attributes.source} ${attributes.id}`
    },
    encode(body, { type, schema, messageId: id, subject, contentType, properties }) {
      if (!source) throw new TypeError('sending a CloudEvent needs the option source of its codec')
      if (!type) throw new TypeError('a CloudEvent needs a type: send to entity.of(messageType(name))')
      const bytes = types.isUint8Array(body) ? asBuffer(body) : undefined
      const datacontenttype = contentType ?? (bytes ? 'application/octet-stream' : 'application/json')
      const data = bytes ? undefined : format.toWire(body, schema)
      const own = { specversion: '1.0', id, source, type, ...(subject !== type && subject && { subject }) }
      if (mode === 'binary') {
        const isText = typeof data === 'string' && !isJsonType(datacontenttype)
        const headers = Object.entries({ ...own, time: new Date() }).map(
          ([name, value]) => [`cloudEvents_${name}`, value] as const,
        )
        return {
          bytes: bytes ?? (isText ? Buffer.from(data) : format.write(data)),
          contentType: datacontenttype,
          properties: Object.fromEntries(headers),
        }
      }
      const extensions = Object.entries(properties).flatMap(([name, value]): [string, unknown][] => {
        const extension = attributeName.exec(name)?.[1] ?? /^trace(parent|state)$/.exec(name)?.[0]
        return extension ? [[extension, value]] : []
      })
      const event = { ...Object.fromEntries(extensions), ...own, time: new Date(), datacontenttype }
      return {
        bytes: format.write({ ...event, data, data_base64: bytes?.toString('base64') }),
        contentType: 'application/cloudevents+json; charset=utf-8',
      }
    },
  }
}
