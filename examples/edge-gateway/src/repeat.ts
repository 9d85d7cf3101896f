import { setTimeout } from 'node:timers/promises'
import type { Component, Logger } from '@keelson/core'

/** A component that runs `work` now and again after each pause. Runs never overlap, and a streak of failures is logged once. */
export function repeat(
  name: string,
  pauseMs: number,
  logger: Logger,
  work: (signal: AbortSignal) => Promise<void>,
): Component {
  const stop = new AbortController()
  const { signal } = stop
  let running: Promise<void> | undefined

  async function loop(): Promise<void> {
    for (let isFailing = false; !signal.aborted; await setTimeout(pauseMs, undefined, { signal }).catch(() => {})) {
      try {
        await work(signal)
        isFailing = false
      } catch (err) {
        if (!isFailing && !signal.aborted) logger.warn({ err }, `${name} failed, and will be tried again.`)
        isFailing = true
      }
    }
  }

  return {
    start: async () => void (running = loop()),
    async close() {
      stop.abort()
      await running
    },
  }
}
