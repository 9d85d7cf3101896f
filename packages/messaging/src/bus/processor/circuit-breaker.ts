import { setMaxListeners } from 'node:events'

export type BreakerState = 'closed' | 'open' | 'half-open'

/** What one message says about the dependency. Poison and explicit outcomes say nothing. */
export type Verdict = 'success' | 'failure' | 'neutral'

/** Reports the verdict of an admitted message, once. `key` names the message, and `pauseMs` opens the breaker for that long. */
export type Ticket = (verdict: Verdict, key?: string, pauseMs?: number) => void

export interface BreakerEvents {
  onFailure(streak: number): void
  onChange(state: BreakerState, streak: number): void
}

/** Opens after a streak of failures, waits, and then admits one probe at a time until one succeeds or fails. */
export class CircuitBreaker {
  /** Whether the breaker went on to probe at once, because one message alone made the whole streak. */
  skippedPause = false
  readonly #maxFailures: number
  readonly #resetMs: number
  readonly #events: BreakerEvents
  #state: BreakerState = 'closed'
  #streak = 0
  /** The one message behind every failure of the streak, if there is one. */
  #loneKey?: string
  /** It failed where the next message then succeeded, so its failures are its own. */
  #faultyKey?: string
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
    return (verdict, key, pauseMs) => void (admittedIn === this.#change && this.#record(verdict, key, pauseMs))
  }

  /** Keeps an open breaker from resuming. */
  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  #record(verdict: Verdict, key: string | undefined, pauseMs: number | undefined): void {
    const isOwnFault = key !== undefined && key === this.#faultyKey && pauseMs === undefined
    if (verdict === 'failure' && !isOwnFault) return this.#fail(key, pauseMs)
    if (verdict === 'success') {
      this.#streak = 0
      if (this.#state === 'half-open' && this.skippedPause) this.#faultyKey = this.#loneKey
      if (key === this.#faultyKey) this.#faultyKey = undefined
    }
    if (this.#state === 'half-open') this.#enter(verdict === 'success' ? 'closed' : 'half-open')
  }

  #fail(key: string | undefined, pauseMs: number | undefined): void {
    this.#loneKey = this.#streak === 0 || key === this.#loneKey ? key : undefined
    this.#events.onFailure(++this.#streak)
    const isAsked = pauseMs !== undefined && this.#maxFailures !== Infinity
    if (!isAsked && this.#state === 'closed' && this.#streak < this.#maxFailures) return
    this.skippedPause = !isAsked && this.#loneKey !== undefined && this.#streak > 1
    this.#enter('open', this.skippedPause ? 0 : (pauseMs ?? this.#resetMs))
  }

  #enter(state: BreakerState, pauseMs = 0): void {
    const [previous, change] = [this.#state, this.#change]
    this.#state = state
    this.#probing = false
    this.#change = CircuitBreaker.#newChange()
    if (state === 'open' && !this.#stopped) this.#timer = setTimeout(() => this.#enter('half-open'), pauseMs)
    if (state !== previous) this.#events.onChange(state, this.#streak)
    change.abort()
  }
}
