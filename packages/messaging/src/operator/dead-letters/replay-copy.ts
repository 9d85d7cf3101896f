import { createHash } from 'node:crypto'
import type { ServiceBusMessage } from '@azure/service-bus'
import rhea from 'rhea'
import { formatEntityPath, type EntityAddress } from '../../model/entities/entity-path.js'
import { propertyNames, type Properties } from '../../model/messages/properties.js'
import { awaitsReply, type ReceivedMessage } from '../../model/messages/received-message.js'
import type { Peeked } from './peek.js'

/** What the broker or an earlier replay added, and which would mislead on the copy. */
const leftOut = new Set([
  'DeadLetterReason',
  'DeadLetterErrorDescription',
  'RuleName',
  propertyNames.replayFor,
  propertyNames.seedReason,
])

/** The ReplyTo of a request is where its answer goes, so the request itself never goes there. */
export function chooseTarget(message: ReceivedMessage, entityPath: string, target: string | undefined): string {
  return target ?? (message.replyTo && !awaitsReply(message) ? message.replyTo : entityPath)
}

/** The same entry always gets the same id, so that duplicate detection catches a second run. */
function deriveId({ sequenceNumber, enqueuedAt, messageId }: ReceivedMessage, entityPath: string): string {
  const entry = JSON.stringify([entityPath.toLowerCase(), sequenceNumber, enqueuedAt.getTime(), messageId])
  return `replay-${createHash('sha256').update(entry).digest('hex').slice(0, 32)}`
}

export function createCopy(
  { raw, message }: Peeked,
  entityPath: string,
  target: EntityAddress,
  run: string,
): ServiceBusMessage & { messageId: string } {
  const properties: Properties = Object.fromEntries(
    Object.entries(message.properties).filter(([name]) => !leftOut.has(name)),
  )
  properties[propertyNames.originalMessageId] ??= message.messageId
  properties[propertyNames.replayRun] = run
  if (target.subscription !== undefined) properties[propertyNames.replayFor] = formatEntityPath(target)
  const { bodyType = 'data' } = raw._rawAmqpMessage
  const { contentType, subject, correlationId, sessionId, to, replyTo, replyToSessionId, partitionKey, timeToLive } =
    raw
  const headers = {
    contentType,
    subject,
    correlationId,
    sessionId,
    to,
    replyTo,
    replyToSessionId,
    partitionKey,
    timeToLive,
  }
  // The SDK keeps an AMQP value or sequence body only on what looks like a received message.
  const body =
    bodyType === 'data' ? { body: message.bytes } : { body: raw.body as unknown, _rawAmqpMessage: { bodyType } }
  return { ...headers, ...body, messageId: deriveId(message, entityPath), applicationProperties: properties }
}

/** The size on the wire, to within a few bytes. The SDK measures only batches, which have an envelope on top. */
export function measure(copy: ServiceBusMessage, bodyBytes: number): number {
  const sectionOverhead = 8
  const headers = rhea.message.encode({
    message_id: copy.messageId,
    correlation_id: copy.correlationId,
    content_type: copy.contentType,
    subject: copy.subject,
    group_id: copy.sessionId,
    to: copy.to,
    reply_to: copy.replyTo,
    reply_to_group_id: copy.replyToSessionId,
    ttl: copy.timeToLive,
    creation_time: copy.timeToLive ? new Date() : undefined,
    absolute_expiry_time: copy.timeToLive ? new Date() : undefined,
    message_annotations: copy.partitionKey ? { 'x-opt-partition-key': copy.partitionKey } : {},
    application_properties: copy.applicationProperties,
  })
  return headers.length + sectionOverhead + bodyBytes
}
