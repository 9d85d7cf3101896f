import { setTimeout as sleep } from 'node:timers/promises'

export interface WaitOptions {
  /** Default: 60,000. */
  timeoutMs?: number
  signal?: AbortSignal
}

/** Asks until `condition` holds. One that throws counts as "not yet", and is the cause of the error at the deadline. */
export async function waitUntil(
  description: string,
  condition: () => boolean | Promise<boolean>,
  { timeoutMs = 60_000, signal }: WaitOptions = {},
): Promise<void> {
  const deadline = performance.now() + timeoutMs
  let cause: unknown
  while (performance.now() < deadline) {
    signal?.throwIfAborted()
    try {
      if (await condition()) return
    } catch (error) {
      cause = error
    }
    await sleep(100)
  }
  throw new Error(`Waited ${timeoutMs} ms for ${description}`, { cause })
}

/** Whether a GET answers 2xx. It rejects when there is no answer. */
export async function answersOk(url: string): Promise<boolean> {
  const response = await fetch(url, { signal: AbortSignal.timeout(5_000) })
  await response.body?.cancel()
  return response.ok
}
