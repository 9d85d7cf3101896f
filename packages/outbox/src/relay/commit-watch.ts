import type { WaitingRows } from '../store/waiting-rows.js'

const checkEveryMs = 10
/** The relay's own poll finds what a longer transaction commits. */
const watchForMs = 10_000

/**
 * Tells the relay when a transaction in which this process sent has ended. The commit is the caller's, and LISTEN needs a
 * session, so it asks the database, and only while such a transaction is open.
 */
export class CommitWatch {
  readonly #rows: WaitingRows
  readonly #signal: AbortSignal
  readonly #onEnded: () => void
  /** When each transaction was first seen. */
  readonly #open = new Map<string, number>()
  #timer?: NodeJS.Timeout

  constructor(rows: WaitingRows, signal: AbortSignal, onEnded: () => void) {
    this.#rows = rows
    this.#signal = signal
    this.#onEnded = onEnded
    signal.addEventListener('abort', () => clearTimeout(this.#timer))
  }

  add(transactionId: string): void {
    if (this.#signal.aborted) return
    this.#open.set(transactionId, performance.now())
    this.#schedule()
  }

  #schedule(): void {
    if (this.#open.size > 0 && !this.#signal.aborted) this.#timer ??= setTimeout(() => void this.#check(), checkEveryMs)
  }

  async #check(): Promise<void> {
    const asked = [...this.#open.keys()]
    // After a failure the relay looks for itself, and reports what is wrong.
    const ended = await this.#rows.endedAmong(asked, { signal: this.#signal }).catch(() => asked)
    for (const id of ended) this.#open.delete(id)
    for (const [id, since] of this.#open) if (performance.now() - since > watchForMs) this.#open.delete(id)
    if (ended.length > 0) this.#onEnded()
    this.#timer = undefined
    this.#schedule()
  }
}
