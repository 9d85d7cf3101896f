import { withDeadline } from '@keelson/core'

interface Run<T> {
  result: Promise<T>
  controller: AbortController
  waiting: number
}

/** Callers that overlap share one run of `work`, which is aborted once all have left. No result outlives its run. */
export function shareRuns<T>(work: (signal: AbortSignal) => Promise<T>): (signal?: AbortSignal) => Promise<T> {
  let current: Run<T> | undefined
  return async (signal) => {
    signal?.throwIfAborted()
    if (!current) {
      const controller = new AbortController()
      current = { controller, result: work(controller.signal), waiting: 0 }
    }
    const run = current
    run.waiting++
    try {
      return await withDeadline({ operation: 'The check', timeoutMs: Infinity, signal }, () => run.result)
    } finally {
      if (--run.waiting === 0) {
        current = undefined
        if (signal?.aborted) run.controller.abort(signal.reason)
      }
    }
  }
}
