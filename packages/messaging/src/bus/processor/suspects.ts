const mostHeld = 10

/**
 * What failed while the breaker was not closed. A message that goes back returns to the front, and would be every probe.
 * So it stays locked, and the probe is another.
 */
export class Suspects {
  readonly #held: (() => void)[] = []
  #timer?: NodeJS.Timeout

  /** Resolves when the suspect is to go back. */
  hold(): Promise<void> {
    if (this.#held.length === mostHeld) this.#held.shift()?.()
    return new Promise((release) => this.#held.push(release))
  }

  /** While a probe is wanted and no other message comes, the oldest suspect has to be it. */
  offerEvery(intervalMs: number, isWanted: () => boolean): void {
    this.stopOffering()
    this.#timer = setInterval(() => isWanted() && this.#held.shift()?.(), Math.max(intervalMs, 50))
  }

  stopOffering(): void {
    clearInterval(this.#timer)
  }

  releaseAll(): void {
    this.stopOffering()
    for (const release of this.#held.splice(0)) release()
  }
}
