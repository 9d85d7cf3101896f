import { checkOptions } from '@keelson/core'
import type { Codec } from '../model/messages/codec.js'
import { isObject, JsonFormat, jsonOptionsSchema, textOf, type JsonOptions } from './json-format.js'

const typesHeader = 'NServiceBus.EnclosedMessageTypes'
const idHeader = 'NServiceBus.MessageId'

/** Drops the assembly, whose version changes with each release. A generic type has commas of its own, in brackets. */
function withoutAssembly(name: string): string {
  const comma = name.indexOf(',', name.lastIndexOf(']') + 1)
  return (comma < 0 ? name : name.slice(0, comma)).trim()
}

/**
 * With `TypeNameHandling`, Json.NET adds `$type` to a dictionary and wraps a list in `$values`. The `$type` of any other
 * object stays, since a schema may tell subclasses apart by it.
 */
function withoutCollectionNames(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutCollectionNames)
  if (!isObject(value)) return value
  const type = textOf(value.$type)
  if (type && Array.isArray(value.$values)) return withoutCollectionNames(value.$values)
  const isDictionary = type?.startsWith('System.Collections.')
  const entries = Object.entries(value).filter(([key]) => !(isDictionary && key === '$type'))
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutCollectionNames(item)]))
}

/** `2024-01-31 09:30:00:123000 Z` */
const wireTime = (time: Date): string =>
  time
    .toISOString()
    .replace('T', ' ')
    .replace(/\.(\d+)Z/, ':$1000 Z')

/** NServiceBus's headers around JSON, which is PascalCase unless told otherwise. A message type is named as `Namespace.Class`. */
export function nServiceBus(options: JsonOptions = {}): Codec {
  const { pascalCase = true, ...rest } = checkOptions('the nServiceBus codec', jsonOptionsSchema, options)
  const format = new JsonFormat({ ...rest, pascalCase })
  return {
    name: 'nServiceBus',
    decode: (message) => ({
      type: textOf(message.properties[typesHeader])
        ?.split(';')
        .flatMap((name) => [...new Set([withoutAssembly(name), name])]),
      body(schema) {
        if (/xml/i.test(textOf(message.properties['NServiceBus.ContentType']) ?? ''))
          throw new TypeError('The sender uses the XML serializer of NServiceBus, and this codec reads only JSON')
        return format.fromWire(withoutCollectionNames(format.parse(message)), schema)
      },
    }),
    // Each transmission has a new transport id.
    identify: ({ properties }) => textOf(properties[idHeader]),
    encode(body, { kind, type, schema, messageId, correlationId, replyTo, properties }) {
      if (!type) throw new TypeError("NServiceBus needs a type: send to entity.of(messageType('Namespace.Class'))")
      const contentType = 'application/json'
      return {
        bytes: format.write(format.toWire(body, schema) ?? {}),
        contentType,
        properties: {
          [idHeader]: messageId,
          [typesHeader]: type,
          'NServiceBus.ContentType': contentType,
          'NServiceBus.MessageIntent': kind === 'topic' ? 'Publish' : 'Send',
          'NServiceBus.TimeSent': wireTime(new Date()),
          'NServiceBus.CorrelationId': correlationId ?? messageId,
          'NServiceBus.ConversationId': properties['NServiceBus.ConversationId'] ?? messageId,
          ...(replyTo !== undefined && { 'NServiceBus.ReplyToAddress': replyTo }),
        },
      }
    },
  }
}
