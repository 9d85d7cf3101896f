type Listener = (event: { type: string }) => void

/** As much of an `AbortSignal` as the SDK asks for, and as a call needs for its retries. */
export interface CallSignal {
  readonly aborted: boolean
  throwIfAborted(): void
  addEventListener(type: 'abort', listener: Listener): void
  removeEventListener(type: 'abort', listener: Listener): void
}

/** A signal that is its own controller. Node's own, with one listener, would be a tenth of the cost of a send. */
export class LightSignal implements CallSignal {
  aborted = false
  reason: unknown
  #listeners: Listener[] = []

  get signal(): this {
    return this
  }

  abort(reason: unknown): void {
    if (this.aborted) return
    this.aborted = true
    this.reason = reason
    for (const listener of this.#listeners) listener({ type: 'abort' })
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason
  }

  addEventListener(_type: 'abort', listener: Listener): void {
    if (!this.aborted) this.#listeners.push(listener)
  }

  removeEventListener(_type: 'abort', listener: Listener): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener)
  }
}
