import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Codec, WireMessage } from '../model/messages/codec.js'
import { derivedId } from '../model/messages/derived-id.js'
import { isObject, JsonFormat, jsonOptionsSchema, textOf, type JsonOptions } from './json-format.js'
import { contextFormat } from './unpack.js'

/** How JSON is spelled, and the further types that a sent message declares. */
export interface MassTransitOptions extends JsonOptions {
  /** The other types that a sent message is, by its own type. A consumer of an interface takes only a message that lists it. */
  alsoTypes?: Readonly<Record<string, readonly string[]>>
}

/** The JSON that MassTransit wraps around a message. */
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

/** Where raw JSON carries what would be in the envelope. */
const rawHeaders = {
  messageId: 'MessageId',
  correlationId: 'CorrelationId',
  conversationId: 'ConversationId',
  initiatorId: 'MT-InitiatorId',
  requestId: 'RequestId',
  sourceAddress: 'MT-Source-Address',
  responseAddress: 'MT-Response-Address',
  faultAddress: 'MT-Fault-Address',
}

/** The types of a message in raw JSON, and nothing for one in an envelope. */
const rawTypesOf = ({ properties, contentType = '' }: WireMessage): string[] | undefined =>
  /vnd\.masstransit/i.test(contentType) ? undefined : textOf(properties['MT-MessageType'])?.split(';')

function readEnvelope(message: WireMessage, format: Pick<JsonFormat, 'parse'>): MassTransitEnvelope {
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

/**
 * The envelope of a received message, with its ids, addresses and headers. Pass it a handler's context.
 * Raw JSON has no envelope, so one is made from its properties.
 */
export function readMassTransitEnvelope(message: WireMessage): MassTransitEnvelope {
  const messageType = rawTypesOf(message)
  if (!messageType) return readEnvelope(message, contextFormat)
  const { messageId, properties } = message
  const members = Object.entries(rawHeaders).flatMap(([member, header]): [string, string][] => {
    const value = textOf(properties[header])
    return value ? [[member, value]] : []
  })
  return {
    messageId,
    ...Object.fromEntries(members),
    messageType,
    message: contextFormat.parse(message),
    headers: { ...properties },
  }
}

/** MassTransit's JSON envelope. It also reads its raw JSON. A message type is named as `Namespace:Class`. */
export function massTransit(options: MassTransitOptions = {}): Codec {
  const { alsoTypes, ...rest } = checkOptions('the massTransit codec', optionsSchema, options)
  const format = new JsonFormat(rest)
  return {
    name: 'massTransit',
    decode(message) {
      const rawTypes = rawTypesOf(message)
      if (rawTypes) return { type: namesOf(rawTypes), body: (schema) => format.fromWire(format.parse(message), schema) }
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
