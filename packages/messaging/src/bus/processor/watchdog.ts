import type { Delivery } from './delivery.js'

interface Run {
  startedAt: number
  giveUp(): void
  /** Set once one of its messages has lost its lock. */
  timer?: NodeJS.Timeout
}

/** Puts an end to the wait for a handler that has lost its lock and goes on regardless. One that keeps its lock costs no timer. */
export class Watchdog {
  readonly running = new Map<Delivery, Run>()
  /** How many calls were given up on, and have still not ended. */
  stuck = 0
  readonly #limits: { maxLockRenewalMs: number; abortGraceMs: number }
  readonly #onGiveUp: (delivery: Delivery) => void

  constructor(limits: { maxLockRenewalMs: number; abortGraceMs: number }, onGiveUp: (delivery: Delivery) => void) {
    this.#limits = limits
    this.#onGiveUp = onGiveUp
  }

  /** Resolves to the result of `work`, or to undefined when that was given up on. */
  run<T>(deliveries: readonly Delivery[], work: () => Promise<T>): Promise<T | undefined> {
    return new Promise((resolve) => {
      let givenUp = false
      const end = (result?: T): void => {
        clearTimeout(run.timer)
        for (const delivery of deliveries) this.running.delete(delivery)
        if (givenUp) this.stuck--
        resolve(result)
      }
      const run: Run = {
        startedAt: performance.now(),
        giveUp: () => {
          end()
          givenUp = true
          this.stuck++
        },
      }
      for (const delivery of deliveries) this.running.set(delivery, run)
      work().then(end, () => end())
    })
  }

  /** A handler always gets its `maxLockRenewalMs`, so a lost connection does not let a second one start beside a slow one. */
  interrupt(delivery: Delivery, reason: Error): void {
    delivery.interrupt(reason)
    const run = this.running.get(delivery)
    if (!run || run.timer) return
    const { maxLockRenewalMs, abortGraceMs } = this.#limits
    const delayMs = Math.max(abortGraceMs, run.startedAt + maxLockRenewalMs - performance.now())
    if (delayMs >= 2 ** 31) return
    run.timer = setTimeout(() => {
      this.#onGiveUp(delivery)
      run.giveUp()
    }, delayMs).unref()
  }
}
