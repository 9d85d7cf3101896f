import { describeFieldErrors, toFieldErrors, type CallOptions } from '@keelson/core'
import * as z from 'zod'
import { messagingError } from '../../model/errors.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'

/** `timeoutMs` is for each request to the broker, not for a whole listing or replay. */
export interface Selection extends CallOptions {
  /** `<queue>` or `<topic>/subscriptions/<subscription>`. */
  entityPath: string
  sequenceNumber?: string | number | bigint
  messageId?: string
  /** The dead-letter reason, exactly. `''` selects those that have none. */
  reason?: string
  /** Enqueued at or after this time. */
  from?: Date
  /** Enqueued at or before this time. */
  to?: Date
  limit?: number
}

const sequenceNumber = z
  .union([z.string(), z.int(), z.bigint()])
  .transform(String)
  .refine((text) => /^\d{1,19}$/.test(text) && BigInt(text) < 2n ** 63n, 'must be a whole number of up to 63 bits')
  .transform((text) => String(BigInt(text)))

export const callShape = {
  entityPath: z.string(),
  signal: z.instanceof(AbortSignal).optional(),
  timeoutMs: z.union([z.number().positive(), z.literal(Infinity)]).optional(),
}

export const selectionSchema = z
  .strictObject({
    ...callShape,
    sequenceNumber: sequenceNumber.optional(),
    messageId: z.string().min(1).optional(),
    reason: z.string().optional(),
    from: z.date().optional(),
    to: z.date().optional(),
    limit: z.int().positive().optional(),
  })
  .refine(({ from, to }) => !from || !to || from <= to, {
    path: ['from'],
    message: 'is later than the end of the period',
  })

export type CheckedSelection = z.output<typeof selectionSchema>

/** A misspelt filter is refused, because ignoring it would select everything. */
export function checkQuery<T>(schema: z.ZodType<T>, query: unknown): T {
  const { data, error } = schema.safeParse(query)
  if (error)
    throw messagingError('INVALID_QUERY', `Invalid selection: ${describeFieldErrors(toFieldErrors(error.issues, '.'))}`)
  return data
}

export function isSelected(
  message: ReceivedMessage,
  { sequenceNumber, messageId, reason, from, to }: CheckedSelection,
): boolean {
  return (
    (sequenceNumber === undefined || message.sequenceNumber === sequenceNumber) &&
    (messageId === undefined || message.messageId === messageId) &&
    (reason === undefined || (message.deadLetterReason ?? '') === reason) &&
    (from === undefined || message.enqueuedAt >= from) &&
    (to === undefined || message.enqueuedAt <= to)
  )
}
