import type { ServiceBusReceivedMessage } from '@azure/service-bus'

export interface Arrived {
  message: ServiceBusReceivedMessage
  returnCredit(): void
}

/** The messages of one session that have arrived and not started, in order. */
export class SessionInbox {
  readonly #arrived: Arrived[] = []
  readonly #ended: AbortSignal
  #wanted?: { count: number; wake(): void }

  constructor(ended: AbortSignal) {
    this.#ended = ended
    ended.addEventListener('abort', () => this.#wanted?.wake())
  }

  get size(): number {
    return this.#arrived.length
  }

  /** Resolves when the message's credit is to be returned. */
  add(message: ServiceBusReceivedMessage): Promise<void> {
    return new Promise((returnCredit) => {
      if (this.#arrived.push({ message, returnCredit }) >= (this.#wanted?.count ?? Infinity)) this.#wanted?.wake()
    })
  }

  /** Waits `idleMs` for one message and then `fillMs` for the rest. It gives none when the session was idle or has ended. */
  async take(count: number, idleMs: number, fillMs: number): Promise<Arrived[]> {
    if (this.size === 0) await this.#waitFor(1, idleMs)
    if (this.size > 0 && this.size < count) await this.#waitFor(count, fillMs)
    return this.#ended.aborted ? [] : this.#arrived.splice(0, count)
  }

  #waitFor(count: number, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.#ended.aborted) return resolve()
      const wake = (): void => {
        clearTimeout(timer)
        this.#wanted = undefined
        resolve()
      }
      const timer = timeoutMs === Infinity ? undefined : setTimeout(wake, timeoutMs)
      this.#wanted = { count, wake }
    })
  }
}
