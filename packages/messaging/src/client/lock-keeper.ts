import { hasReason, messagingError } from '../model/errors.js'

const shortestLockMs = 5_000
const longestLockMs = 300_000

/** What is known of how long the locks of one entity last. The broker states only their end, by a clock that is not ours. */
export class LockTerms {
  readonly #durationMs: number | undefined
  #atMostMs: number
  /** How far our clock is ahead of the broker's, or 0. */
  aheadMs = 0

  constructor(durationMs?: number) {
    this.#durationMs = durationMs
    this.#atMostMs = durationMs ?? 20_000
  }

  /** Both times are the broker's, and a lock begins after its message arrived. */
  learn(lockedUntil: Date | undefined, enqueuedAt?: Date): void {
    if (!lockedUntil) return
    if (this.#durationMs) this.aheadMs = Math.max(0, Date.now() + this.#durationMs - lockedUntil.getTime())
    const sinceArrivalMs = enqueuedAt ? lockedUntil.getTime() - enqueuedAt.getTime() : 0
    if (sinceArrivalMs >= 1_000) this.#atMostMs = Math.min(this.#atMostMs, sinceArrivalMs)
  }

  /** A lock that was gone at its renewal may be shorter than our clock made it seem. */
  lapsed(): void {
    if (!this.#durationMs) this.#atMostMs = Math.min(this.#atMostMs, shortestLockMs)
  }

  /** How long after it was granted a lock is certainly gone. */
  lifeMs(lockedUntil: Date | undefined): number {
    return this.#durationMs ?? Math.min(Math.max(remainingMs(lockedUntil), shortestLockMs), longestLockMs)
  }

  /** How long after it was granted a lock is renewed. Our clock may bring that forward, but never puts it off. */
  paceMs(lockedUntil: Date | undefined): number {
    const byClock = remainingMs(lockedUntil)
    return Math.min(this.#atMostMs, byClock > 0 ? Math.max(byClock, 500) : shortestLockMs, 60_000) / 2
  }
}

const remainingMs = (lockedUntil: Date | undefined): number => (lockedUntil?.getTime() ?? 0) - Date.now()

export interface Lock {
  lockedUntil: Date | undefined
  terms?: LockTerms
  /** Resolves to the new expiry. After `timeoutMs` the lock is gone. */
  renew(timeoutMs: number): Promise<Date>
  /** Called for each failed renewal, and when the lock runs out. Another attempt follows unless `lost`. */
  onFailure(error: unknown, lost: boolean): void
}

/** Keeps one message or session locked until `stop()`. Its times are monotonic. */
export class LockKeeper {
  readonly #lock: Lock
  readonly #terms: LockTerms
  #expiresAt = 0
  #renewUntil = Infinity
  #timer?: NodeJS.Timeout

  constructor(lock: Lock) {
    this.#lock = lock
    this.#terms = lock.terms ?? new LockTerms()
    this.#granted(lock.lockedUntil)
  }

  /** Whether it has been held for longer than its limit. */
  get overdue(): boolean {
    return performance.now() >= this.#renewUntil
  }

  /** Lets the lock lapse if it is still held this long from now. `Infinity` lifts the limit. */
  limit(durationMs: number): void {
    this.#renewUntil = performance.now() + durationMs
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  #granted(lockedUntil: Date | undefined): void {
    this.#expiresAt = performance.now() + this.#terms.lifeMs(lockedUntil)
    this.#schedule(this.#terms.paceMs(lockedUntil))
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => void this.#renew(), delayMs)
  }

  async #renew(): Promise<void> {
    const leftMs = this.#expiresAt - performance.now()
    if (leftMs <= 0) {
      this.stop()
      const why = this.overdue ? 'it was held for longer than maxLockRenewalMs' : 'no renewal was confirmed in time'
      return this.#lock.onFailure(messagingError('LOCK_LOST', `The lock ran out, because ${why}`), true)
    }
    // The next attempt is booked first, so that one which hangs or fails is followed by another while there is time.
    this.#schedule(Math.min(Math.max(leftMs / 2, 200), leftMs + 1, 30_000))
    if (this.overdue) return
    try {
      const lockedUntil = await this.#lock.renew(leftMs)
      if (this.#timer) this.#granted(lockedUntil)
    } catch (error) {
      if (!this.#timer) return
      const lost = hasReason(error, 'LOCK_LOST')
      if (lost) this.stop()
      if (lost) this.#terms.lapsed()
      this.#lock.onFailure(error, lost)
    }
  }
}
