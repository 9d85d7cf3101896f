import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { Codec, WireMessage } from '../model/messages/codec.js'
import { derivedId } from '../model/messages/derived-id.js'
import { isObject, JsonFormat, jsonOptionsSchema, textOf, type JsonOptions } from './json-format.js'

export interface MassTransitOptions extends JsonOptions {
  /** The other types that a sent message is, by its own type. A consumer of an interface takes only a message that lists it. */
  alsoTypes?: Readonly<Record<string, readonly string[]>>
}

export interface MassTransitEnvelope {
  /** URNs, such as `urn:message:Shop.Contracts:OrderPlaced`. */
  messageType: string[]
  message: unknown
  messageId?: string | null
  correlationId?: string | null
  conversationId?: string | null
  initiatorId?: string | null
  requestId?: string | null
  sourceAddress?: string | null
  destinationAddress?: string | null
  responseAddress?: string | null
  faultAddress?: string | null
  sentTime?: string | null
  headers?: Record<string, unknown> | null
}

const optionsSchema = jsonOptionsSchema.extend({
  alsoTypes: z.record(z.string(), z.array(z.string().min(1))).default({}),
})
const prefix = 'urn:message:'
const guidParts = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i

/** MassTransit refuses an id that is no GUID, so any other stands for one. */
const toGuid = (id: string): string => guidParts.exec(id)?.slice(1).join('-') ?? derivedId(id)

/** A handler may name a type with its prefix or without. */
const namesOf = (urns: readonly string[]): string[] =>
  urns.flatMap((urn) => (urn.startsWith(prefix) ? [urn.slice(prefix.length), urn] : [urn]))

function readEnvelope(message: WireMessage, format: JsonFormat): MassTransitEnvelope {
  const parsed = format.parse(message)
  // MassTransit reads the envelope's members in any case, so senders of other stacks write them in either.
  const entries = Object.entries(isObject(parsed) ? parsed : {})
  const envelope = Object.fromEntries(
    entries.map(([key, value]) => [key.charAt(0).toLowerCase() + key.slice(1), value]),
  )
  const { messageType } = envelope
  if (!Array.isArray(messageType) || !messageType.every((urn) => typeof urn === 'string'))
    throw new TypeError('The message is not in a MassTransit envelope: it has no list messageType')
  return { ...envelope, messageType, message: envelope.message }
}

/** The envelope of a received message, with its ids, addresses and headers. Pass it a handler's context. */
export function readMassTransitEnvelope(message: WireMessage): MassTransitEnvelope {
  return readEnvelope(message, new JsonFormat({ largeIntegers: 'string' }))
}

/** MassTransit's JSON envelope. It also reads its raw JSON. A message type is named as `Namespace:Class`. */
export function massTransit(options: MassTransitOptions = {}): Codec {
  const { alsoTypes, ...rest } = checkOptions('the massTransit codec', optionsSchema, options)
  const format = new JsonFormat(rest)
  return {
    name: 'massTransit',
    decode(message) {
      const rawTypes = textOf(message.properties['MT-MessageType'])
      if (rawTypes && !/vnd\.masstransit/i.test(message.contentType ?? ''))
        return { type: namesOf(rawTypes.split(';')), body: (schema) => format.fromWire(format.parse(message), schema) }
      const envelope = readEnvelope(message, format)
      return { type: namesOf(envelope.messageType), body: (schema) => format.fromWire(envelope.message, schema) }
    },
    encode(body, { type, schema, messageId, correlationId, properties }) {
      if (!type) throw new TypeError("MassTransit needs a type: send to entity.of(messageType('Namespace:Class'))")
      const names = [type, ...((Object.hasOwn(alsoTypes, type) && alsoTypes[type]) || [])]
      const envelope = {
        messageId: toGuid(messageId),
        correlationId: correlationId && toGuid(correlationId),
        conversationId: toGuid(correlationId || messageId),
        messageType: names.map((name) => (name.startsWith('urn:') ? name : prefix + name)),
        message: format.toWire(body, schema) ?? {},
        sentTime: new Date(),
        headers: { ...properties, 'MT-Activity-Id': properties.traceparent },
      }
      return { bytes: format.write(envelope), contentType: 'application/vnd.masstransit+json' }
    },
  }
}
