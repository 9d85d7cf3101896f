import { randomUUID } from 'node:crypto'
import type { ServiceBusMessage } from '@azure/service-bus'
import { describeFieldErrors, toFieldErrors } from '@keelson/core'
import { context, propagation } from '@opentelemetry/api'
import * as z from 'zod'
import type { Entity } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'
import { encodeBody } from '../../model/messages/body.js'
import { propertyNames, type Properties, type PropertyValue } from '../../model/messages/properties.js'
import type { Serializer } from '../../model/messages/serializer.js'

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

function createProperties(type: string | undefined, given: MessageHeaders['properties'] = {}): Properties {
  const trace: Record<string, string> = {}
  propagation.inject(context.active(), trace)
  const properties: Properties = trace
  // The Azure SDKs of other languages look for the trace under this name.
  if (trace.traceparent) properties['Diagnostic-Id'] = trace.traceparent
  for (const [name, value] of Object.entries(given)) if (value !== undefined) properties[name] = value
  if (type !== undefined) properties[propertyNames.messageType] = type
  return properties
}

/** Checks a body and its headers, and builds the message with the active trace context in it. */
export async function createMessage(
  { path, type, schema, settings }: Pick<Entity, 'path' | 'type' | 'schema' | 'settings'>,
  body: unknown,
  headers: MessageHeaders,
  serializer: Serializer,
): Promise<ServiceBusMessage> {
  const { error } = headersSchema.safeParse(headers)
  if (error)
    throw messagingError(
      'INVALID_MESSAGE',
      `Invalid headers for "${path}": ${describeFieldErrors(toFieldErrors(error.issues, '.'))}`,
    )
  if (settings.requiresSession && headers.sessionId === undefined) {
    throw messagingError('INVALID_MESSAGE', `"${path}" requires sessions, so a message needs a sessionId`)
  }
  const { properties, timeToLiveMs, scheduledAt, ...plain } = headers
  return {
    ...plain,
    messageId: headers.messageId ?? randomUUID(),
    subject: headers.subject ?? type,
    contentType: headers.contentType ?? serializer.contentType,
    timeToLive: timeToLiveMs,
    scheduledEnqueueTimeUtc: scheduledAt,
    applicationProperties: createProperties(type, properties),
    body: await encodeBody(body, serializer, schema),
  }
}
