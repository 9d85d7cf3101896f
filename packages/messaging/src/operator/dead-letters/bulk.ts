import * as z from '@keelson/core/zod'
import type { Connection } from '../../client/connection/connection.js'
import { encodedOf } from '../../client/connection/encoded-messages.js'
import { pause } from '../../client/connection/retry.js'
import { formatEntityPath, parseEntityPath } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { peek, peekOne, type Peeked } from './peek.js'
import { hasFilter, type CheckedSelection, type Selection } from './query.js'
import type { Entry } from './replay-copy.js'
import type { Place } from './store.js'
import { pageSize } from './walk.js'

export interface BulkOptions extends Selection {
  /** Needed to act without any filter. */
  all?: boolean
  /** Works out every result, but sends, locks and deletes nothing. */
  dryRun?: boolean
  maxPerSecond?: number
}

export const paceShape = { dryRun: z.boolean().default(false), maxPerSecond: z.number().positive().optional() }
export const bulkShape = { ...paceShape, all: z.boolean().optional() }

export type CheckedBulk = CheckedSelection & z.output<z.ZodObject<typeof bulkShape>>

export const isBulk = (options: CheckedBulk): boolean =>
  options.sequenceNumber === undefined && (options.all === true || hasFilter(options))

export function requireSelection(verb: string, options: CheckedBulk): void {
  if (isBulk(options) || options.sequenceNumber !== undefined || options.messageId !== undefined) return
  throw messagingError('INVALID_QUERY', `Say what to ${verb}: a sequence number, a message id, a filter, or all`)
}

/** The selection of a run that leaves the limit to its caller, and writes what it could not see into its report. */
export function reportingTo(report: { unseen?: number }, options: CheckedBulk): CheckedBulk {
  const onUnseen = (count: number): void => {
    report.unseen = count
    options.onUnseen?.(count)
  }
  return { ...options, limit: undefined, onUnseen }
}

export async function* selectLetters(
  connection: Connection,
  place: Place,
  options: CheckedBulk,
  removed: () => number,
): AsyncGenerator<Peeked> {
  if (isBulk(options)) yield* peek(connection, place, options, removed)
  else yield await peekOne(connection, place, options)
}

export function toEntry({ entityPath, store }: Place, { raw, message }: Peeked): Entry {
  const { sequenceNumber, messageId, enqueuedAt } = message
  const path = formatEntityPath(parseEntityPath(entityPath))
  return { entityPath: path, store, sequenceNumber, messageId, enqueuedAt, encoded: encodedOf(raw) }
}

/** Gathers items into groups, up to the limit and no faster than the rate. */
export async function* inGroups<T>(
  items: AsyncIterable<T>,
  options: { limit?: number; maxPerSecond?: number; dryRun?: boolean; signal?: AbortSignal },
): AsyncGenerator<T[]> {
  const { limit = Infinity, maxPerSecond = Infinity, dryRun, signal } = options
  const size = Math.min(Math.ceil(maxPerSecond / 10), pageSize)
  let [group, taken, notBefore]: [T[], number, number] = [[], 0, 0]
  const takeGroup = async (): Promise<T[]> => {
    if (notBefore > performance.now()) await pause(notBefore - performance.now(), signal)
    signal?.throwIfAborted()
    if (!dryRun) notBefore = performance.now() + (1000 * group.length) / maxPerSecond
    const full = group
    group = []
    return full
  }
  for await (const item of items) {
    if (group.push(item) === size) yield await takeGroup()
    if (++taken === limit) break
  }
  if (group.length > 0) yield await takeGroup()
}
