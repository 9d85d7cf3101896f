import type { ServiceBusReceivedMessage } from '@azure/service-bus'
import { bytesOf } from './body.js'
import { isPlain, readPlainValues } from './plain-values.js'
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
  contentEncoding?: string
  subject?: string
  correlationId?: string
  sessionId?: string
  to?: string
  replyTo?: string
  replyToSessionId?: string
  partitionKey?: string
  /** A UUID, a decimal and an integer beyond 2^53 are text, a DateTimeOffset is a `Date`, and a TimeSpan is milliseconds. */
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

/** A Long prints itself by long division, so one that a number holds exactly is printed as that. */
function sequenceText({ sequenceNumber }: ServiceBusReceivedMessage): string {
  const number = sequenceNumber?.toNumber()
  return String(Number.isSafeInteger(number) ? number : sequenceNumber)
}

const optionalText = (value: string | null | undefined): string | undefined =>
  value == null ? undefined : String(value)

function isAllPlain({ messageId, correlationId, applicationProperties }: ServiceBusReceivedMessage): boolean {
  for (const name in applicationProperties) if (!isPlain(applicationProperties[name])) return false
  return isPlain(messageId) && isPlain(correlationId)
}

/** `encodedOf` gives the message's bytes. It is asked only when the SDK's values are not all plain. */
export function toReceivedMessage(
  message: ServiceBusReceivedMessage,
  encodedOf?: (message: ServiceBusReceivedMessage) => Buffer,
): ReceivedMessage {
  const plain =
    typeof encodedOf === 'function' && !isAllPlain(message) ? readPlainValues(encodedOf(message)) : undefined
  return {
    sequenceNumber: sequenceText(message),
    messageId: plain?.messageId ?? idText(message.messageId) ?? '',
    bytes: bytesOf(message.body),
    contentType: message.contentType,
    contentEncoding: message._rawAmqpMessage.properties?.contentEncoding,
    subject: message.subject,
    correlationId: plain?.correlationId ?? idText(message.correlationId),
    sessionId: message.sessionId,
    to: message.to,
    replyTo: message.replyTo,
    replyToSessionId: message.replyToSessionId,
    partitionKey: message.partitionKey,
    properties: plain?.properties ?? message.applicationProperties ?? {},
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
