import type { ServiceBusMessage, ServiceBusSender } from '@azure/service-bus'
import rhea from 'rhea'

export interface OutgoingMessage extends ServiceBusMessage {
  contentEncoding?: string
}

export type SdkMessage = Exclude<Parameters<ServiceBusSender['scheduleMessages']>[0], unknown[]>

/** The header holds 32 bits, which is 49.7 days. A longer time is read from the two timestamps. */
const longestHeaderMs = 2 ** 32 - 1
const latestTime = Date.UTC(9999, 11, 31)

function annotationsOf({ partitionKey, scheduledEnqueueTimeUtc }: OutgoingMessage): Record<string, unknown> {
  return {
    ...(partitionKey !== undefined && { 'x-opt-partition-key': partitionKey }),
    ...(scheduledEnqueueTimeUtc && { 'x-opt-scheduled-enqueue-time': scheduledEnqueueTimeUtc }),
  }
}

/** The SDK's plain form has no content encoding, and cuts the expiry along with the header. Its AMQP form does neither. */
export function toSdkMessage(message: OutgoingMessage): SdkMessage {
  const { timeToLive, contentEncoding, messageId, correlationId, contentType, subject, to, replyTo } = message
  if (contentEncoding === undefined && (timeToLive ?? 0) <= longestHeaderMs) return message
  const plain = { messageId, correlationId, contentType, contentEncoding, subject, to, replyTo }
  return {
    header: { timeToLive },
    messageAnnotations: annotationsOf(message),
    properties: { ...plain, groupId: message.sessionId, replyToGroupId: message.replyToSessionId },
    applicationProperties: message.applicationProperties,
    body: message.body as unknown,
    bodyType: 'data',
  }
}

/** The bytes that the SDK would send for a message whose body is a Buffer. It has no way to give them without a link. */
export function encodeMessage(message: OutgoingMessage): Buffer {
  const { timeToLive } = message
  const now = Date.now()
  return rhea.message.encode({
    ...(timeToLive && {
      ttl: Math.min(timeToLive, longestHeaderMs),
      creation_time: new Date(now),
      absolute_expiry_time: new Date(Math.min(now + timeToLive, latestTime)),
    }),
    message_annotations: annotationsOf(message),
    message_id: message.messageId,
    correlation_id: message.correlationId,
    content_type: message.contentType,
    content_encoding: message.contentEncoding,
    subject: message.subject,
    to: message.to,
    reply_to: message.replyTo,
    group_id: message.sessionId,
    reply_to_group_id: message.replyToSessionId,
    application_properties: message.applicationProperties,
    body: rhea.message.data_section(message.body) as unknown,
  })
}
