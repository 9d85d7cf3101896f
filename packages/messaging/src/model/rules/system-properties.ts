import { longestDurationMs } from '../iso-duration.js'
import type { RuleMessage, SystemField } from './rule-message.js'
import { stateType, timeOf, toSqlValue, type SqlValue } from './typed-value.js'

/** The names that may follow `sys.`. */
export const systemProperties: Readonly<Record<string, SystemField>> = {
  MessageId: 'messageId',
  CorrelationId: 'correlationId',
  Label: 'subject',
  To: 'to',
  ReplyTo: 'replyTo',
  SessionId: 'sessionId',
  ReplyToSessionId: 'replyToSessionId',
  ContentType: 'contentType',
  PartitionKey: 'partitionKey',
  ViaPartitionKey: 'viaPartitionKey',
  DeadLetterSource: 'deadLetterSource',
  LockToken: 'lockToken',
  ForcePersistence: 'forcePersistence',
  TimeToLive: 'timeToLiveMs',
  Size: 'size',
  State: 'state',
  DeliveryCount: 'deliveryCount',
  SequenceNumber: 'sequenceNumber',
  EnqueuedSequenceNumber: 'enqueuedSequenceNumber',
  EnqueuedTimeUtc: 'enqueuedTimeUtc',
  ScheduledEnqueueTimeUtc: 'scheduledEnqueueTimeUtc',
  ExpiresAtUtc: 'expiresAtUtc',
  LockedUntilUtc: 'lockedUntilUtc',
}

const earliestMs = Date.parse('0001-01-01T00:00:00Z')
const latestMs = Date.parse('9999-12-31T23:59:59.999Z')

const date = (ms: number): SqlValue => timeOf('System.DateTime', Math.min(ms, latestMs))
const enqueuedAt = ({ enqueuedTimeUtc }: RuleMessage): number => enqueuedTimeUtc?.getTime() ?? Date.now()
const lifeOf = ({ timeToLiveMs }: RuleMessage): number => timeToLiveMs ?? longestDurationMs
const numberOf = ({ sequenceNumber }: RuleMessage): number | bigint => sequenceNumber ?? 1

/** Those that Azure always has, whatever the sender set. */
const neverNull: Partial<Record<SystemField, (message: RuleMessage) => SqlValue>> = {
  timeToLiveMs: (message) => timeOf('System.TimeSpan', lifeOf(message)),
  enqueuedTimeUtc: (message) => date(enqueuedAt(message)),
  expiresAtUtc: (message) => date(enqueuedAt(message) + lifeOf(message)),
  lockedUntilUtc: (message) => date(enqueuedAt(message)),
  scheduledEnqueueTimeUtc: (message) => date(message.scheduledEnqueueTimeUtc?.getTime() || earliestMs),
  sequenceNumber: (message) => toSqlValue(numberOf(message)),
  enqueuedSequenceNumber: (message) => toSqlValue(numberOf(message)),
  size: ({ size = 1 }) => toSqlValue(size),
  forcePersistence: ({ forcePersistence = false }) => toSqlValue(forcePersistence),
  deliveryCount: () => ({ type: 'int', value: 1n }),
  lockToken: () => ({ type: 'System.Guid', value: '00000000-0000-0000-0000-000000000000' }),
  state: () => ({ type: stateType, value: 'Active' }),
}

/** A header that is not set is null, and never unknown. */
export function readSystemProperty(field: SystemField, message: RuleMessage): SqlValue {
  return neverNull[field]?.(message) ?? toSqlValue(message[field as keyof RuleMessage] ?? null)
}
