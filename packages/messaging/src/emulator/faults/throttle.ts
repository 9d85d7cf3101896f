import { setAlarm } from '../broker/alarm.js'
import { isWithin } from '../broker/paths.js'
import { Refusal } from '../refusal.js'

export const operations = ['send', 'receive', 'peek', 'settle', 'renew', 'session-state', 'manage'] as const

/** `send` includes scheduling and cancelling. `manage` is the administration client and the rule manager. */
export type EmulatorOperation = (typeof operations)[number]

export interface Restriction {
  entity?: string
  operations?: readonly EmulatorOperation[]
  /** Refusals left. */
  times?: number
}

export const managementCredits = 10
const periodMs = 1000

/** Decides when the broker is too busy: during a restriction, or when this second's credits are spent. */
export class Throttle {
  readonly #restrictions = new Set<Restriction>()
  readonly #waiting = new Set<{ wake(): void }>()
  readonly #creditsPerSecond: number
  #spent = 0
  #periodEnd = 0
  #cancelAlarm?: () => void

  constructor(creditsPerSecond = Infinity) {
    this.#creditsPerSecond = creditsPerSecond
  }

  /** Returns the function that lifts it. */
  restrict(restriction: Restriction): () => void {
    this.#restrictions.add(restriction)
    return () => {
      if (this.#restrictions.delete(restriction)) this.#wakeAll()
    }
  }

  /** Charges for a request, or refuses it. One credit left admits any request, or a large batch could never pass. */
  admit(operation: EmulatorOperation, path: string, credits: number): void {
    const restriction = this.#restrictionsOn(operation, path)[0]
    if (!restriction && this.#hasCredit()) return this.charge(credits)
    if (restriction?.times !== undefined && --restriction.times === 0) this.#restrictions.delete(restriction)
    throw new Refusal(
      'busy',
      'The request was terminated because the entity is being throttled. Error code: 50009. Please wait 2 seconds and try again.',
    )
  }

  charge(credits: number): void {
    this.#spent += credits
  }

  /** A delivery has no request to refuse, so it waits. The receiver is woken when that may have changed. */
  allowsDelivery(path: string, receiver: { wake(): void }): boolean {
    const hasCredit = this.#hasCredit()
    if (hasCredit && this.#restrictionsOn('receive', path).every(({ times }) => times !== undefined)) return true
    this.#waiting.add(receiver)
    if (!hasCredit) this.#cancelAlarm ??= setAlarm(this.#periodEnd, () => this.#wakeAll())
    return false
  }

  refill(): void {
    this.#periodEnd = 0
    this.#wakeAll()
  }

  #restrictionsOn(operation: EmulatorOperation, path: string): Restriction[] {
    if (this.#restrictions.size === 0) return []
    return [...this.#restrictions].filter(
      ({ entity = '', operations }) => isWithin(path, entity) && (operations?.includes(operation) ?? true),
    )
  }

  #hasCredit(): boolean {
    if (this.#creditsPerSecond === Infinity) return true
    if (Date.now() >= this.#periodEnd) {
      this.#periodEnd = Date.now() + periodMs
      this.#spent = 0
    }
    return this.#spent < this.#creditsPerSecond
  }

  #wakeAll(): void {
    this.#cancelAlarm?.()
    this.#cancelAlarm = undefined
    for (const receiver of this.#waiting) receiver.wake()
    this.#waiting.clear()
  }
}
