/** What a rule can see of a message. */
export interface RuleMessage {
  messageId?: string
  correlationId?: string
  subject?: string
  to?: string
  replyTo?: string
  sessionId?: string
  replyToSessionId?: string
  contentType?: string
  partitionKey?: string
  viaPartitionKey?: string
  deadLetterSource?: string
  lockToken?: string
  forcePersistence?: boolean
  timeToLiveMs?: number
  size?: number
  deliveryCount?: number
  sequenceNumber?: number | bigint
  enqueuedSequenceNumber?: number | bigint
  enqueuedTimeUtc?: Date
  scheduledEnqueueTimeUtc?: Date
  expiresAtUtc?: Date
  lockedUntilUtc?: Date
  /** The application properties. A whole number counts as an Int64, any other as a double. */
  properties: Record<string, unknown>
}

export type SystemField = Exclude<keyof RuleMessage, 'properties'>

/** The fields that a correlation filter can match. */
export const textFields = [
  'correlationId',
  'messageId',
  'to',
  'replyTo',
  'subject',
  'sessionId',
  'replyToSessionId',
  'contentType',
] as const

export type TextField = (typeof textFields)[number]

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
  DeliveryCount: 'deliveryCount',
  SequenceNumber: 'sequenceNumber',
  EnqueuedSequenceNumber: 'enqueuedSequenceNumber',
  EnqueuedTimeUtc: 'enqueuedTimeUtc',
  ScheduledEnqueueTimeUtc: 'scheduledEnqueueTimeUtc',
  ExpiresAtUtc: 'expiresAtUtc',
  LockedUntilUtc: 'lockedUntilUtc',
}

/** The record's own key that `name` means. Names ignore letter case, and an exact match wins. */
export function findKey(record: object, name: string): string | undefined {
  if (Object.hasOwn(record, name)) return name
  const lower = name.toLowerCase()
  return Object.keys(record).find((key) => key.toLowerCase() === lower)
}

export function lookUp<T>(record: Readonly<Record<string, T>>, name: string): T | undefined {
  const key = findKey(record, name)
  return key === undefined ? undefined : record[key]
}
