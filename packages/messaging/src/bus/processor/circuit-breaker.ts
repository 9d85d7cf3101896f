import { setMaxListeners } from 'node:events'

export type BreakerState = 'closed' | 'open' | 'half-open'

/** What one message says about the dependency. Poison and explicit outcomes say nothing. */
export type Verdict = 'success' | 'failure' | 'neutral'

/** Reports the verdict of an admitted message, once. */
export type Ticket = (verdict: Verdict) => void

export interface BreakerEvents {
  onFailure(streak: number): void
  onChange(state: BreakerState, streak: number): void
}

/** Opens after a streak of failures, waits, and then admits one probe at a time until one succeeds or fails. */
export class CircuitBreaker {
  readonly #maxFailures: number
  readonly #resetMs: number
  readonly #events: BreakerEvents
  #state: BreakerState = 'closed'
  #streak = 0
  #probing = false
  #stopped = false
  #timer?: NodeJS.Timeout
  #change = CircuitBreaker.#newChange()

  constructor({ maxFailures, resetMs }: { maxFailures: number; resetMs: number }, events: BreakerEvents) {
    this.#maxFailures = maxFailures
    this.#resetMs = resetMs
    this.#events = events
  }

  static #newChange(): AbortController {
    const controller = new AbortController()
    setMaxListeners(0, controller.signal)
    return controller
  }

  get state(): BreakerState {
    return this.#state
  }

  get admits(): boolean {
    return this.#state === 'closed' || (this.#state === 'half-open' && !this.#probing)
  }

  /** Aborts when the state next changes, or a probe ends without a verdict. */
  get changed(): AbortSignal {
    return this.#change.signal
  }

  admit(): Ticket | undefined {
    if (!this.admits) return undefined
    this.#probing = this.#state === 'half-open'
    const admittedIn = this.#change
    // A handler that began before the breaker opened must neither close it nor prolong the pause.
    return (verdict) => void (admittedIn === this.#change && this.#record(verdict))
  }

  /** Keeps an open breaker from resuming. */
  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  #record(verdict: Verdict): void {
    if (verdict === 'success') this.#streak = 0
    if (verdict === 'failure') this.#events.onFailure(++this.#streak)
    if (verdict === 'failure' && this.#streak >= this.#maxFailures) this.#enter('open')
    else if (this.#state === 'half-open') this.#enter(verdict === 'success' ? 'closed' : 'half-open')
  }

  #enter(state: BreakerState): void {
    const [previous, change] = [this.#state, this.#change]
    this.#state = state
    this.#probing = false
    this.#change = CircuitBreaker.#newChange()
    if (state === 'open' && !this.#stopped) this.#timer = setTimeout(() => this.#enter('half-open'), this.#resetMs)
    if (state !== previous) this.#events.onChange(state, this.#streak)
    change.abort()
  }
}
