import { setTimeout as sleep } from 'node:timers/promises'

export interface SetpointOptions {
  intervalMs: number
  refresh: (signal: AbortSignal) => Promise<void>
  onError: (error: unknown) => void
}

/** A failed refresh is repeated this soon, so that one lost request does not let the setpoint expire. */
const retryMs = 1000

/** A written value that is written again until it is released. */
export class Setpoint {
  /** Whether the last refresh failed. */
  isFailing = false
  readonly #released = new AbortController()

  /** Does nothing once it is released. */
  async keepAlive({ intervalMs, refresh, onError }: SetpointOptions, closed: AbortSignal): Promise<void> {
    const { signal } = this.#released
    const release = (): void => this.release()
    closed.addEventListener('abort', release)
    while (!signal.aborted && !closed.aborted) {
      try {
        await sleep(this.isFailing ? Math.min(intervalMs, retryMs) : intervalMs, undefined, { signal })
        await refresh(signal)
        this.isFailing = false
      } catch (error) {
        if (signal.aborted) break
        this.isFailing = true
        onError(error)
      }
    }
    closed.removeEventListener('abort', release)
  }

  /** Also withdraws a refresh that is waiting in the queue. */
  release(): void {
    this.#released.abort()
  }
}
