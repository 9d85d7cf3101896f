import type { IncomingMessage, ServerResponse } from 'node:http'
import { isPromise } from 'node:util/types'

const key = Symbol.for('keelson.host.exchange')
type Carrier = IncomingMessage & { [key]?: Exchange }

/** One request's work. It is over when its handler has finished and its response has been sent or abandoned. */
export class Exchange {
  readonly response: ServerResponse
  /** When the last byte went out, or the client left. */
  closedAt: number | undefined
  readonly #onChange: (exchange: Exchange) => void
  #running = 0
  #calls = 0
  /** Whether the latest handler gave a promise. Any other shows that it has finished only by answering. */
  #isAwaited = false

  constructor(request: Carrier, response: ServerResponse, onChange: (exchange: Exchange) => void) {
    request[key] = this
    this.response = response
    this.#onChange = onChange
  }

  get isOver(): boolean {
    return this.closedAt !== undefined && this.#running === 0 && !this.isUnanswered
  }

  /** The client has left, and a handler that gave no promise has not answered. It may never do so. */
  get isUnanswered(): boolean {
    if (this.closedAt === undefined || this.#running > 0 || this.#isAwaited) return false
    return !this.response.writableEnded && !this.response.headersSent
  }

  /** A response of unknown length, such as an event stream, which may go on until it is told to end. */
  get isOpenEnded(): boolean {
    const { response } = this
    if (this.closedAt !== undefined) return false
    return response.headersSent && !response.writableEnded && !response.hasHeader('content-length')
  }

  close(): void {
    this.closedAt ??= performance.now()
    this.#onChange(this)
  }

  run<T>(handler: () => T): T {
    const call = ++this.#calls
    this.#isAwaited = false
    const result = handler()
    // Only a real promise: asking a query builder for its `then` would run the query again.
    if (!isPromise(result)) return result
    if (call === this.#calls) this.#isAwaited = true
    this.#running++
    // The caller gets the derived promise, so a rejection that nobody handles is still reported as such. `finally` would
    // make three promises, and each costs a copy of the log context.
    return result.then(
      (value) => {
        this.#finishHandler()
        return value
      },
      (error: unknown) => {
        this.#finishHandler()
        throw error
      },
    ) as T
  }

  #finishHandler(): void {
    this.#running--
    this.#onChange(this)
  }
}

/** Calls a handler. If it gives a promise, a drain waits for that, even after the answer or after the client has left. */
export function runHandler<T>(request: Carrier, handler: () => T): T {
  const exchange = request[key]
  return exchange ? exchange.run(handler) : handler()
}
