import type { Settings } from './options.js'

/** Counts failures in a row, and says how long to leave the thing alone. */
export class Backoff {
  readonly #settings: Settings
  #failures = 0
  #until = 0

  constructor(settings: Settings) {
    this.#settings = settings
  }

  get isFailing(): boolean {
    return this.#failures > 0
  }

  get remainingMs(): number {
    return this.#failures === 0 ? 0 : Math.max(0, Math.ceil(this.#until - performance.now()))
  }

  /** The first `grace` failures cost no wait. */
  fail(grace = 0): void {
    const { backoffMs, maxBackoffMs } = this.#settings
    const doublings = Math.min(this.#failures++ - grace, 30)
    this.#until = doublings < 0 ? 0 : performance.now() + Math.min(maxBackoffMs, backoffMs * 2 ** doublings)
  }

  reset(): void {
    this.#failures = 0
  }
}
