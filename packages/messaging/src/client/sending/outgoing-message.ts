import { randomUUID } from 'node:crypto'
import { describeFieldErrors, messageOf, toFieldErrors } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { context, propagation } from '@opentelemetry/api'
import type { Entity } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'
import { asBuffer, checkBody, encodeBody } from '../../model/messages/body.js'
import type { Codec, MessageDetails } from '../../model/messages/codec.js'
import { propertyNames, type Properties, type PropertyValue } from '../../model/messages/properties.js'
import type { Serializer } from '../../model/messages/serializer.js'
import type { OutgoingMessage } from './wire-form.js'

/** The Service Bus headers and application properties that a sender may set. */
export interface MessageHeaders {
  /** Default: a random UUID. Duplicate detection compares it. */
  messageId?: string
  subject?: string
  sessionId?: string
  correlationId?: string
  partitionKey?: string
  to?: string
  replyTo?: string
  replyToSessionId?: string
  /** Default: the serializer's. */
  contentType?: string
  properties?: Readonly<Record<string, PropertyValue | undefined>>
  /** In a session, Azure expires every message of the session when one expires. */
  timeToLiveMs?: number
  /** The broker holds the message back until then. */
  scheduledAt?: Date
}

const id = z.string().min(1).max(128).optional()
const text = z.string().optional()

const headersSchema = z.strictObject({
  messageId: id,
  sessionId: id,
  replyToSessionId: id,
  partitionKey: id,
  subject: text,
  correlationId: text,
  to: text,
  replyTo: text,
  contentType: text,
  properties: z
    .record(
      z.string(),
      z.union([z.string(), z.number(), z.boolean(), z.date()], 'must be text, a number, a boolean or a Date').nullish(),
    )
    .optional(),
  timeToLiveMs: z.int().positive().optional(),
  scheduledAt: z.date().optional(),
})

/** These say which message a retry or a replay is a copy of. Passed on from one, they would make a new message seem the same. */
const stampsOfCopies: readonly string[] = [
  propertyNames.originalMessageId,
  propertyNames.retryId,
  propertyNames.retryAttempt,
  propertyNames.replayRun,
  propertyNames.replayFor,
]

function createProperties(type: string | undefined, given: MessageHeaders['properties'] = {}): Properties {
  const trace: Record<string, string> = {}
  propagation.inject(context.active(), trace)
  const properties: Properties = trace
  // The Azure SDKs of other languages look for the trace under this name.
  if (trace.traceparent) properties['Diagnostic-Id'] = trace.traceparent
  for (const [name, value] of Object.entries(given)) if (value !== undefined) properties[name] = value
  if (propertyNames.retryId in given || propertyNames.replayRun in given)
    for (const name of stampsOfCopies) delete properties[name]
  if (type !== undefined) properties[propertyNames.messageType] = type
  return properties
}

/** As with a serializer, the bytes are read back, so that what would be poison on arrival fails here. */
async function encodeWith(codec: Codec, body: unknown, details: MessageDetails): Promise<OutgoingMessage> {
  const { messageId, subject, schema } = details
  let wire, readBack
  try {
    const encoded = codec.encode(body, details)
    const { contentType = details.contentType, contentEncoding } = encoded
    const properties = { ...details.properties, ...encoded.properties }
    wire = { messageId, subject, contentType, contentEncoding, properties, bytes: asBuffer(encoded.bytes) }
    readBack = schema && codec.decode(wire).body(schema)
  } catch (error) {
    throw messagingError('INVALID_MESSAGE', `The message cannot be serialized: ${messageOf(error)}`, error)
  }
  await checkBody(readBack, schema)
  const { contentType, contentEncoding, properties, bytes } = wire
  return { contentType, contentEncoding, applicationProperties: properties, body: bytes }
}

/** Checks a body and its headers, and builds the message with the active trace context in it. */
export async function createMessage(
  entity: Pick<Entity, 'path' | 'type' | 'schema' | 'settings' | 'codec'> & Partial<Pick<Entity, 'kind'>>,
  body: unknown,
  headers: MessageHeaders,
  serializer: Serializer,
): Promise<OutgoingMessage> {
  const { path, type, schema, settings, codec } = entity
  const { error } = headersSchema.safeParse(headers)
  if (error)
    throw messagingError(
      'INVALID_MESSAGE',
      `Invalid headers for "${path}": ${describeFieldErrors(toFieldErrors(error.issues, '.'))}`,
    )
  if (settings.requiresSession && headers.sessionId === undefined) {
    throw messagingError('INVALID_MESSAGE', `"${path}" requires sessions, so a message needs a sessionId`)
  }
  const { messageId = randomUUID(), subject = type } = headers
  const properties = createProperties(type, headers.properties)
  const message: OutgoingMessage = {
    messageId,
    subject,
    sessionId: headers.sessionId,
    correlationId: headers.correlationId,
    partitionKey: headers.partitionKey,
    to: headers.to,
    replyTo: headers.replyTo,
    replyToSessionId: headers.replyToSessionId,
    timeToLive: headers.timeToLiveMs,
    scheduledEnqueueTimeUtc: headers.scheduledAt,
    contentType: headers.contentType ?? serializer.contentType,
    applicationProperties: properties,
    body: codec ? undefined : await encodeBody(body, serializer, schema),
  }
  if (!codec) return message
  const { properties: _given, timeToLiveMs: _timeToLiveMs, scheduledAt: _scheduledAt, ...plain } = headers
  const kind = entity.kind === 'topic' ? 'topic' : 'queue'
  const details = { ...plain, kind, path, type, schema, messageId, subject, properties } as const
  return Object.assign(message, await encodeWith(codec, body, details))
}
