import type { ServiceBusReceivedMessage } from '@azure/service-bus'
import { bytesOf } from './body.js'
import type { Properties } from './properties.js'

/** A message as the broker holds it. */
export interface ReceivedMessage {
  /** Unique within the entity. It is a 64-bit number, so it is given in decimal text. */
  sequenceNumber: string
  /** Not unique: a sender may reuse one. */
  messageId: string
  /** The body, unparsed. */
  bytes: Buffer
  contentType?: string
  subject?: string
  correlationId?: string
  sessionId?: string
  to?: string
  replyTo?: string
  replyToSessionId?: string
  partitionKey?: string
  properties: Properties
  enqueuedAt: Date
  expiresAt?: Date
  /** How many deliveries came before this one: 0 on the first. */
  deliveryCount: number
  deadLetterReason?: string
  deadLetterDescription?: string
}

/** AMQP also allows numbers, UUIDs and bytes as ids. */
export function idText(id: string | number | Buffer | undefined): string | undefined {
  return Buffer.isBuffer(id) ? id.toString('hex') : id?.toString()
}

const optionalText = (value: string | null | undefined): string | undefined =>
  value == null ? undefined : String(value)

export function toReceivedMessage(message: ServiceBusReceivedMessage): ReceivedMessage {
  return {
    sequenceNumber: String(message.sequenceNumber),
    messageId: idText(message.messageId) ?? '',
    bytes: bytesOf(message.body),
    contentType: message.contentType,
    subject: message.subject,
    correlationId: idText(message.correlationId),
    sessionId: message.sessionId,
    to: message.to,
    replyTo: message.replyTo,
    replyToSessionId: message.replyToSessionId,
    partitionKey: message.partitionKey,
    properties: message.applicationProperties ?? {},
    enqueuedAt: message.enqueuedTimeUtc ?? new Date(0),
    expiresAt: message.timeToLive ? message.expiresAtUtc : undefined,
    deliveryCount: message.deliveryCount ?? 0,
    deadLetterReason: optionalText(message.deadLetterReason),
    deadLetterDescription: optionalText(message.deadLetterErrorDescription),
  }
}

/** A request names both the queue and the session in which its caller waits. `replyTo` alone is only a routing hint. */
export function awaitsReply({
  replyTo,
  replyToSessionId,
}: Pick<ReceivedMessage, 'replyTo' | 'replyToSessionId'>): boolean {
  return Boolean(replyTo && replyToSessionId)
}
