import type { TrackingClient } from '../database/pool.js'
import type { WaitingRows } from '../store/waiting-rows.js'

/** Commits within this time share a batch. */
const checkEveryMs = 10
/** The relay's own poll finds what a longer transaction commits. */
const watchForMs = 10_000

/**
 * Tells the relay when a transaction in which this process sent has ended. The commit is the caller's, and LISTEN needs a
 * session. So it listens to a client that can tell, and otherwise asks the database while the transaction is open.
 */
export class CommitWatch {
  readonly #rows: WaitingRows
  readonly #signal: AbortSignal
  readonly #onEnded: () => void
  /** When each transaction was first seen. */
  readonly #open = new Map<string, number>()
  readonly #followed = new WeakSet<TrackingClient>()
  #hasEnded = false
  #timer?: NodeJS.Timeout

  constructor(rows: WaitingRows, signal: AbortSignal, onEnded: () => void) {
    this.#rows = rows
    this.#signal = signal
    this.#onEnded = onEnded
    signal.addEventListener('abort', () => clearTimeout(this.#timer))
  }

  /** Takes the transaction's client, or its id. */
  add(transaction: TrackingClient | string): void {
    if (this.#signal.aborted) return
    if (typeof transaction !== 'string') return this.#follow(transaction)
    this.#open.set(transaction, performance.now())
    this.#schedule()
  }

  #follow(client: TrackingClient): void {
    if (this.#followed.has(client)) return
    const onDrain = (): void => {
      if (client.getTransactionStatus() !== 'I') return
      client.off('drain', onDrain)
      this.#followed.delete(client)
      this.#hasEnded = true
      this.#schedule()
    }
    this.#followed.add(client)
    client.on('drain', onDrain)
    onDrain()
  }

  #schedule(): void {
    if ((this.#hasEnded || this.#open.size > 0) && !this.#signal.aborted)
      this.#timer ??= setTimeout(() => void this.#check(), checkEveryMs)
  }

  async #check(): Promise<void> {
    const asked = [...this.#open.keys()]
    // After a failure the relay looks for itself, and reports what is wrong.
    const ended =
      asked.length === 0 ? [] : await this.#rows.endedAmong(asked, { signal: this.#signal }).catch(() => asked)
    for (const id of ended) this.#open.delete(id)
    for (const [id, since] of this.#open) if (performance.now() - since > watchForMs) this.#open.delete(id)
    if (this.#hasEnded || ended.length > 0) this.#onEnded()
    this.#hasEnded = false
    this.#timer = undefined
    this.#schedule()
  }
}
