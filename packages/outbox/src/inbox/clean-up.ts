import { setTimeout } from 'node:timers/promises'
import type { Logger } from '@keelson/core'
import type { Records } from './records.js'

const recordsInStep = 1_000
const betweenStepsMs = 20
const betweenRoundsMs = 60_000

/** Removes expired records until the signal aborts, in steps so short that no handler waits for one. Never rejects. */
export async function keepCleaningUp(records: Records, logger: Logger, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const removed = await records.removeExpired(recordsInStep, { signal }).catch((err: unknown) => {
      if (!signal.aborted) logger.warn({ err }, "The inbox's expired records could not be removed.")
      return 0
    })
    const pauseMs = removed === recordsInStep ? betweenStepsMs : betweenRoundsMs
    await setTimeout(pauseMs, undefined, { signal, ref: false }).catch(() => {})
  }
}
