export type PropertyValue = string | number | boolean | Date | null

export type Properties = Record<string, PropertyValue>

/** The application properties that Keelson reads and writes. They are stored with messages, so they never change. */
export const propertyNames = {
  messageType: 'x-message-type',
  originalMessageId: 'x-original-message-id',
  /** The path of the one subscription that a replayed copy is for. */
  replayFor: 'x-replay-for',
  replayRun: 'x-replay-run',
  /** Marks a test message of `dlq seed`, and holds its dead-letter reason. */
  seedReason: 'x-seed-reason',
  /** Marks a reply as a failure, and holds the error's code. */
  errorCode: 'x-error-code',
  errorKind: 'x-error-kind',
} as const
