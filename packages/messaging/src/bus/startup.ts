import { setMaxListeners } from 'node:events'
import { codeOf, messageOf, type CallOptions, type Logger } from '@keelson/core'
import type { Connection } from '../client/connection/connection.js'
import { pause, waitBeforeRetryMs } from '../client/connection/retry.js'
import { hasReason } from '../model/errors.js'

const startTimeoutMs = 120_000
/** How long a bus that may start offline waits to learn whether it is. */
const dialTimeoutMs = 5_000

const isAway = (error: unknown): boolean => hasReason(error, 'UNAVAILABLE') || codeOf(error) === 'TIMEOUT'

/** Runs the steps of a start under one deadline, or with `startOffline` for as long as it takes. */
export class Startup {
  /** Why the bus has not started yet, until it has. */
  pending: string | undefined = 'starting'
  readonly #connection: Connection
  readonly #options: { startOffline: boolean; logger: Logger }
  readonly #steps: (call: CallOptions) => Promise<void>
  readonly #cancel = new AbortController()

  constructor(
    connection: Connection,
    options: { startOffline: boolean; logger: Logger },
    steps: (call: CallOptions) => Promise<void>,
  ) {
    this.#connection = connection
    this.#options = options
    this.#steps = steps
  }

  async run({ signal, timeoutMs = startTimeoutMs }: CallOptions): Promise<void> {
    const stop = signal ? AbortSignal.any([signal, this.#cancel.signal]) : this.#cancel.signal
    try {
      await this.#attempt(stop, timeoutMs, Math.min(timeoutMs, dialTimeoutMs))
    } catch (error) {
      if (!this.#options.startOffline || stop.aborted || !isAway(error)) throw error
      this.#options.logger.warn({ err: error }, 'Service Bus cannot be reached. The bus will start when it can.')
      void this.#keepTrying(error)
    }
  }

  cancel(reason: Error): void {
    this.#cancel.abort(reason)
  }

  async #attempt(signal: AbortSignal, timeoutMs: number, dialMs?: number): Promise<void> {
    if (this.#options.startOffline) await this.#connection.ping({ signal, timeoutMs: dialMs, once: true })
    await this.#connection.explained({ operation: 'Starting the bus', timeoutMs, signal }, (within) => {
      // Each handler's link listens to it.
      setMaxListeners(0, within)
      return this.#steps({ signal: within, timeoutMs: Infinity })
    })
    this.pending = undefined
  }

  /** No caller is left to tell, so even a missing entity or a refused key is logged and tried again. */
  async #keepTrying(first: unknown): Promise<void> {
    const { signal } = this.#cancel
    const { logger } = this.#options
    for (let attempt = 0, failure = first; ; attempt++) {
      this.pending = `not started: ${messageOf(failure)}`
      await pause(waitBeforeRetryMs(this.#connection.retry, attempt, failure), signal)
      try {
        signal.throwIfAborted()
        await this.#attempt(signal, startTimeoutMs)
        return logger.info({}, 'Service Bus was reached, and the bus has started.')
      } catch (error) {
        if (signal.aborted) return
        if (!isAway(error)) logger.error({ err: error }, 'The bus cannot start, and will try again.')
        failure = error
      }
    }
  }
}
