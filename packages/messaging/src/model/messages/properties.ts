/** What an application property may hold. */
export type PropertyValue = string | number | boolean | Date | null

/** A message's application properties, by name. */
export type Properties = Record<string, PropertyValue>

/** The application properties that Keelson reads and writes. They are stored with messages, so they never change. */
export const propertyNames = {
  messageType: 'x-message-type',
  originalMessageId: 'x-original-message-id',
  /** The path of the one subscription that a replayed copy is for. */
  replayFor: 'x-replay-for',
  replayRun: 'x-replay-run',
  /** On the copy of a delayed retry: which attempt it is. It holds only while the message's id is `x-retry-id`. */
  retryAttempt: 'x-retry-attempt',
  retryId: 'x-retry-id',
  /** How long after a request's arrival at the broker its caller stops waiting. */
  timeoutMs: 'x-timeout-ms',
  /** Marks a test message of `dlq seed`, and holds its dead-letter reason. */
  seedReason: 'x-seed-reason',
  /** Marks a reply as a failure, and holds the error's code. */
  errorCode: 'x-error-code',
  errorKind: 'x-error-kind',
} as const
