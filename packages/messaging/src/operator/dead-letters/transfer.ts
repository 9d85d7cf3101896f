import { messageOf, type CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { ArchiveFile } from './archive-file.js'
import { inGroups } from './bulk.js'
import { isDecided, type Copier, type Step } from './copier.js'
import { Locker, notLockable } from './locker.js'
import type { Peeked } from './peek.js'
import { addResult, type ReplayReport, type ReplayResult } from './replay-report.js'
import type { Place } from './store.js'

export interface Planned extends Step {
  letter: Peeked
}

interface Run {
  connection: Connection
  copier: Copier
  place: Place
  report: ReplayReport
}

interface TransferOptions extends CallOptions {
  dryRun: boolean
  remove: boolean
  archive?: string
  limit?: number
  maxPerSecond?: number
  onResult?: (result: ReplayResult) => void
}

/** Lock, archive, send, and only then remove: at every moment a message is in its queue, the target or both. */
export async function transfer(run: Run, planned: AsyncIterable<Planned>, options: TransferOptions): Promise<void> {
  const { connection, copier, place, report } = run
  const { dryRun, remove, signal, timeoutMs } = options
  const locker = new Locker(connection, place)
  const archive = options.archive && !dryRun ? await ArchiveFile.append(options.archive, connection.host) : undefined

  async function secure(steps: Planned[]): Promise<void> {
    const wanted = (): Peeked[] => steps.flatMap(({ send, letter }) => (send ? [letter] : []))
    await locker.lock(wanted(), { signal, timeoutMs })
    for (const step of steps) {
      if (!step.send || locker.has(step.result.sequenceNumber)) continue
      step.send = undefined
      step.result.refusal = notLockable
    }
    await archive?.add(place, wanted())
  }

  /** It ignores an abort: a copy that was sent should not leave its source to be replayed again. */
  async function removeSource({ result }: Step): Promise<void> {
    if (result.status !== 'replayed') return
    try {
      await locker.remove(result.sequenceNumber, { timeoutMs })
      result.removed = true
    } catch (error) {
      result.warning = `A copy was sent, but its source could not be removed. ${messageOf(error)}`
    }
  }

  async function carryOut(steps: Planned[]): Promise<void> {
    try {
      if (dryRun) return steps.forEach(({ send, result }) => send && (result.status = 'would-replay'))
      if (remove) await secure(steps)
      await copier.send(steps)
    } finally {
      if (remove) await Promise.all(steps.map(removeSource))
      for (const { result } of steps.filter(isDecided)) {
        addResult(report, result)
        options.onResult?.(result)
      }
    }
  }

  try {
    for await (const steps of inGroups(planned, options)) await carryOut(steps)
  } finally {
    await locker.release()
    await archive?.close()
  }
}
