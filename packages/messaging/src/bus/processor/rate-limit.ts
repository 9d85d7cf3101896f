/** At most `count` starts in any `perMs`. */
export class RateLimit {
  readonly count: number
  readonly #perMs: number
  #starts: number[] = []
  #first = 0

  constructor({ count, perMs }: { count: number; perMs: number }) {
    this.count = count
    this.#perMs = perMs
  }

  get available(): number {
    const cutoff = performance.now() - this.#perMs
    while ((this.#starts[this.#first] ?? Infinity) <= cutoff) this.#first++
    if (this.#first >= this.count) this.#starts = this.#starts.slice(this.#first)
    if (this.#first >= this.count) this.#first = 0
    return this.count - (this.#starts.length - this.#first)
  }

  /** How long until `available` next grows, or Infinity when it is full. */
  get nextMs(): number {
    return Math.max(1, (this.#starts[this.#first] ?? Infinity) + this.#perMs - performance.now())
  }

  take(count: number): void {
    const now = performance.now()
    for (let taken = 0; taken < count; taken++) this.#starts.push(now)
  }
}
