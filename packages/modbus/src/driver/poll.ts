import { setTimeout as sleep } from 'node:timers/promises'

/** Reads when the consumer asks and a tick is due. Ticks that were missed are skipped. It ends when any signal aborts. */
export async function* every<T>(
  intervalMs: number,
  signals: readonly (AbortSignal | undefined)[],
  read: (signal: AbortSignal) => Promise<T>,
): AsyncGenerator<T, void, undefined> {
  // Unlike a listener each, this lets hundreds of polls share one signal without Node's leak warning.
  const signal = AbortSignal.any(signals.filter((each) => each !== undefined))
  let dueAt = performance.now()
  while (!signal.aborted) {
    const result = await read(signal)
    if (signal.aborted) return
    yield result
    dueAt = Math.max(dueAt + intervalMs, performance.now())
    await sleep(Math.max(0, Math.ceil(dueAt - performance.now())), undefined, { signal }).catch(() => {})
  }
}
