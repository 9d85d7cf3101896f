import { messageOf } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Connection } from '../../client/connection/connection.js'
import { ArchiveFile } from './archive-file.js'
import { bulkShape, inGroups, isBulk, reportingTo, requireSelection, selectLetters, type BulkOptions } from './bulk.js'
import { Locker, notLockable } from './locker.js'
import type { Peeked } from './peek.js'
import { callback, checkQuery, selectionSchema } from './query.js'
import { placeOf } from './store.js'

/** Which dead letters to delete, and a file in which to keep them first. */
export interface PurgeOptions extends BulkOptions {
  /** A file to which each message is added, and flushed, before it is deleted. */
  archive?: string
  onResult?: (result: PurgeResult) => void
}

/** What a purge did with one message, and why if it refused. */
export interface PurgeResult {
  sequenceNumber: string
  messageId: string
  status: 'purged' | 'would-purge' | 'refused'
  /** Why it was not deleted, or not known to be. */
  refusal?: string
}

/** What a purge deleted, or would delete in a dry run. */
export interface PurgeReport {
  dryRun: boolean
  /** In a dry run, how many would be. */
  purged: number
  refused: number
  /** Selected, but left because they were enqueued after the purge began. */
  later: number
  /** When the newest of the purged was enqueued. As `to`, it keeps a purge to what its dry run saw. */
  newest?: Date
  /** How many more messages the broker counts than it showed. Absent when there are none. */
  unseen?: number
  /** The first 100 that were purged and the first 100 that were refused. `onResult` gets them all. */
  results: PurgeResult[]
}

const kept = 100

const purgeSchema = selectionSchema.safeExtend({
  ...bulkShape,
  archive: z.string().min(1).optional(),
  onResult: callback<(result: PurgeResult) => void>(),
})

export async function purge(connection: Connection, given: PurgeOptions): Promise<PurgeReport> {
  const options = checkQuery(purgeSchema, given)
  requireSelection('purge', options)
  const { dryRun, signal, timeoutMs } = options
  const place = placeOf('dead-letters', options)
  const report: PurgeReport = { dryRun, purged: 0, refused: 0, later: 0, results: [] }
  const startedAt = new Date()
  const locker = new Locker(connection, place)
  const archive = options.archive && !dryRun ? await ArchiveFile.append(options.archive, connection.host) : undefined
  const isLocked = ({ message }: Peeked): boolean => locker.has(message.sequenceNumber)

  async function* select(): AsyncGenerator<Peeked> {
    const removed = (): number => (dryRun ? 0 : report.purged)
    for await (const letter of selectLetters(connection, place, reportingTo(report, options), removed)) {
      if (isBulk(options) && letter.message.enqueuedAt > startedAt) report.later++
      else yield letter
    }
  }

  /** Resolves to why it failed, if it did. */
  const remove = ({ message }: Peeked): Promise<string | undefined> =>
    locker.remove(message.sequenceNumber, { timeoutMs }).then(
      () => undefined,
      (error: unknown) => `the broker did not confirm its deletion. ${messageOf(error)}`,
    )

  async function removeAll(letters: Peeked[]): Promise<(string | undefined)[]> {
    await locker.lock(letters, { signal, timeoutMs })
    const locked = new Set(letters.filter(isLocked))
    await archive?.add(place, [...locked])
    return Promise.all(letters.map(async (letter) => (locked.has(letter) ? remove(letter) : notLockable)))
  }

  function record({ message: { sequenceNumber, messageId, enqueuedAt } }: Peeked, refusal?: string): void {
    const result: PurgeResult = refusal
      ? { sequenceNumber, messageId, status: 'refused', refusal }
      : { sequenceNumber, messageId, status: dryRun ? 'would-purge' : 'purged' }
    if ((refusal ? ++report.refused : ++report.purged) <= kept) report.results.push(result)
    if (!refusal && !(report.newest && report.newest > enqueuedAt)) report.newest = enqueuedAt
    options.onResult?.(result)
  }

  try {
    for await (const letters of inGroups(select(), options)) {
      const refusals = dryRun ? [] : await removeAll(letters)
      letters.forEach((letter, index) => record(letter, refusals[index]))
    }
    return report
  } finally {
    await locker.release()
    await archive?.close()
  }
}
