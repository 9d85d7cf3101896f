import { withDeadline, type Logger } from '@keelson/core'

type Chore = (signal: AbortSignal) => Promise<void>

const attemptTimeoutMs = 3_000
const retryMs = 1_000
const maxChores = 1_000

/** Removes what a failed write left behind. The outage that failed the write may fail this too, so it keeps trying. */
export class Janitor {
  readonly #logger: Logger
  readonly #chores = new Map<string, Chore>()
  #timer?: NodeJS.Timeout
  #closed = false

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** Resolves after the first attempt, whatever came of it. */
  async add(totpKeyName: string, chore: Chore): Promise<void> {
    if (this.#closed || this.#chores.size >= maxChores) return this.#giveUp(totpKeyName)
    this.#chores.set(totpKeyName, chore)
    await this.#attempt(totpKeyName, chore)
    this.#schedule()
  }

  async close(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#timer)
    await Promise.all([...this.#chores].map(([name, chore]) => this.#attempt(name, chore)))
    for (const name of this.#chores.keys()) this.#giveUp(name)
  }

  #attempt(name: string, chore: Chore): Promise<boolean> {
    return withDeadline({ operation: 'Cleaning up', timeoutMs: attemptTimeoutMs }, chore).then(
      () => (this.#chores.delete(name), true),
      () => false,
    )
  }

  #schedule(): void {
    if (this.#closed || this.#chores.size === 0) return
    this.#timer ??= setTimeout(() => void this.#retry(), retryMs).unref()
  }

  /** It stops at the first failure, which moves to the back, so that an outage costs one request a second. */
  async #retry(): Promise<void> {
    for (const [name, chore] of [...this.#chores]) {
      if (await this.#attempt(name, chore)) continue
      if (this.#chores.delete(name)) this.#chores.set(name, chore)
      break
    }
    this.#timer = undefined
    this.#schedule()
  }

  #giveUp(totpKey: string): void {
    this.#logger.warn({ totpKey }, 'A failed write may have left this entry in Vault, and it could not be removed.')
  }
}
