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
  forcePersistence?: boolean
  timeToLiveMs?: number
  size?: number
  sequenceNumber?: number | bigint
  enqueuedTimeUtc?: Date
  scheduledEnqueueTimeUtc?: Date
  /** The application properties. Unless `keepType` gave it a type, a whole number counts as a long and any other as a double. */
  properties: Record<string, unknown>
}

/** The rest follow from the message, or are the same for every message while rules run. */
export type SystemField =
  | Exclude<keyof RuleMessage, 'properties'>
  | 'lockToken'
  | 'deliveryCount'
  | 'enqueuedSequenceNumber'
  | 'expiresAtUtc'
  | 'lockedUntilUtc'
  | 'state'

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
