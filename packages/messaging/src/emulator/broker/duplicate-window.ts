/** Remembers message ids for a while. */
export class DuplicateWindow {
  /** Oldest first. */
  readonly #seenAt = new Map<string, number>()
  #prunedAt = 0

  /** Whether the id is new within the window. A new one is remembered. */
  admit(messageId: string, windowMs: number, now: number): boolean {
    if (now - this.#prunedAt > 1000) this.#prune(now, windowMs)
    if (now - (this.#seenAt.get(messageId) ?? -Infinity) < windowMs) return false
    this.#seenAt.delete(messageId)
    this.#seenAt.set(messageId, now)
    return true
  }

  clear(): void {
    this.#seenAt.clear()
  }

  #prune(now: number, windowMs: number): void {
    this.#prunedAt = now
    for (const [messageId, seenAt] of this.#seenAt) {
      if (now - seenAt < windowMs) return
      this.#seenAt.delete(messageId)
    }
  }
}
