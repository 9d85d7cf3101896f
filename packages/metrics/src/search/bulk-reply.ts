import { KeelsonError } from '@keelson/core'
import * as z from 'zod'

/** A frame that the search engine refused, by its position in the request. */
export interface BulkFailure {
  /** The place of the frame in the request, from 0. */
  position: number
  /** 429 and 5xx are worth another try. */
  status: number
  reason: string
}

/** How many frames a bulk request stored, how many were there already, and each that failed. */
export interface BulkResult {
  stored: number
  /** Frames that the index held already. */
  duplicates: number
  failures: BulkFailure[]
}

const error = z.object({ type: z.string(), reason: z.string().nullish() })
const bulkReply = z.object({
  items: z.array(z.object({ create: z.object({ status: z.int(), error: error.optional() }) })),
})
const refusal = z.object({ error })

const describe = ({ type, reason }: z.output<typeof error>): string => (reason ? `${type}: ${reason}` : type)

/**
 * Reads the parsed reply to a body from `toBulkBody`, whose status is 200 even when frames were refused. Throws
 * `METRICS_BULK_FAILED` when it is no such reply.
 */
export function readBulkReply(reply: unknown): BulkResult {
  const items = bulkReply.safeParse(reply).data?.items
  if (!items) {
    const cause = refusal.safeParse(reply).data?.error
    throw new KeelsonError(`The bulk request failed: ${cause ? describe(cause) : 'the reply lists no created items'}`, {
      code: 'METRICS_BULK_FAILED',
      kind: 'unavailable',
    })
  }
  const result: BulkResult = { stored: 0, duplicates: 0, failures: [] }
  for (const [position, { create }] of items.entries()) {
    const { status } = create
    if (status === 409) result.duplicates++
    else if (status < 300) result.stored++
    else result.failures.push({ position, status, reason: create.error ? describe(create.error) : 'no reason given' })
  }
  return result
}
