import { hasReason } from '../model/errors.js'

export interface Lock {
  lockedUntil: Date | undefined
  /** Resolves to the new expiry. */
  renew(): Promise<Date>
  /** Called for each failed renewal. Another attempt follows unless `lost`. */
  onFailure(error: unknown, lost: boolean): void
}

/** Renews at half of the time left. A clock that disagrees with the broker's gets a steady pace rather than a flood or a lapse. */
function nextDelayMs(lockedUntil: Date | undefined): number {
  const remainingMs = (lockedUntil?.getTime() ?? 0) - Date.now()
  return remainingMs <= 0 ? 2_500 : Math.min(Math.max(remainingMs / 2, 100), 30_000)
}

/** Keeps one message or session locked until `stop()`. */
export class LockKeeper {
  readonly #lock: Lock
  #lockedUntil: Date | undefined
  #renewUntil = Infinity
  #timer?: NodeJS.Timeout

  constructor(lock: Lock) {
    this.#lock = lock
    this.#lockedUntil = lock.lockedUntil
    this.#schedule()
  }

  /** Lets the lock lapse if it is still held this long from now. `Infinity` lifts the limit. */
  limit(durationMs: number): void {
    this.#renewUntil = Date.now() + durationMs
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  #schedule(): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => void this.#renew(), nextDelayMs(this.#lockedUntil))
  }

  async #renew(): Promise<void> {
    // The next attempt is booked first, so that one which hangs or fails is followed by another while there is time.
    this.#schedule()
    if (Date.now() >= this.#renewUntil) return
    try {
      this.#lockedUntil = await this.#lock.renew()
      if (this.#timer) this.#schedule()
    } catch (error) {
      if (!this.#timer) return
      const lost = hasReason(error, 'LOCK_LOST')
      if (lost) this.stop()
      this.#lock.onFailure(error, lost)
    }
  }
}
