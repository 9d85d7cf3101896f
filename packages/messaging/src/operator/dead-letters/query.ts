import { describeFieldErrors, toFieldErrors, type CallOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { messagingError } from '../../model/errors.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'

/** `timeoutMs` is for each request to the broker, not for a whole listing or replay. */
export interface Selection extends CallOptions {
  /** `<queue>` or `<topic>/subscriptions/<subscription>`. */
  entityPath: string
  /** Reads the entity's transfer dead-letter queue, which holds what it could not pass on. */
  transfer?: boolean
  sequenceNumber?: string | number | bigint
  messageId?: string
  /** The dead-letter reason, exactly. `''` selects those that have none. */
  reason?: string
  /** Enqueued at or after this time. */
  from?: Date
  /** Enqueued at or before this time. */
  to?: Date
  subject?: string
  sessionId?: string
  /** Application properties that must all have these values, compared as text. A time is ISO 8601 in UTC. */
  properties?: Readonly<Record<string, string | number | boolean>>
  /** Text that the body holds in UTF-8, in the same letter case. */
  bodyContains?: string
  limit?: number
  /** Called at the end when the broker counts more messages than it showed, with the difference. It needs the Manage right. */
  onUnseen?: (count: number) => void
}

const sequenceNumber = z
  .union([z.string(), z.int(), z.bigint()])
  .transform(String)
  .refine((text) => /^\d{1,19}$/.test(text) && BigInt(text) < 2n ** 63n, 'must be a whole number of up to 63 bits')
  .transform((text) => String(BigInt(text)))

export const callback = <T>(): z.ZodOptional<z.ZodType<T>> =>
  z.custom<T>((value) => typeof value === 'function', 'must be a function').optional()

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
    transfer: z.boolean().optional(),
    subject: z.string().optional(),
    sessionId: z.string().optional(),
    properties: z
      .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
      .refine((values) => Object.keys(values).length > 0, 'must name a property')
      .optional(),
    bodyContains: z.string().min(1).optional(),
    limit: z.int().positive().optional(),
    onUnseen: callback<(count: number) => void>(),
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

/** Whether it has a condition that any number of messages may meet. */
export function hasFilter({
  reason,
  from,
  to,
  subject,
  sessionId,
  properties,
  bodyContains,
}: CheckedSelection): boolean {
  return [reason, from, to, subject, sessionId, properties, bodyContains].some((filter) => filter !== undefined)
}

function hasProperty({ properties }: ReceivedMessage, name: string, wanted: string | number | boolean): boolean {
  if (!Object.hasOwn(properties, name)) return false
  const value = properties[name]
  return (
    (typeof value === 'object' && value && 'toISOString' in value ? value.toISOString() : String(value)) ===
    String(wanted)
  )
}

export function isSelected(
  message: ReceivedMessage,
  { sequenceNumber, messageId, reason, from, to, subject, sessionId, properties, bodyContains }: CheckedSelection,
): boolean {
  return (
    (sequenceNumber === undefined || message.sequenceNumber === sequenceNumber) &&
    (messageId === undefined || message.messageId === messageId) &&
    (reason === undefined || (message.deadLetterReason ?? '') === reason) &&
    (from === undefined || message.enqueuedAt >= from) &&
    (to === undefined || message.enqueuedAt <= to) &&
    (subject === undefined || (message.subject ?? '') === subject) &&
    (sessionId === undefined || (message.sessionId ?? '') === sessionId) &&
    (properties === undefined ||
      Object.entries(properties).every(([name, value]) => hasProperty(message, name, value))) &&
    (bodyContains === undefined || message.bytes.includes(bodyContains))
  )
}
