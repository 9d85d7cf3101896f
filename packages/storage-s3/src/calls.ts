import { setMaxListeners } from 'node:events'
import type { Readable } from 'node:stream'
import { isError, KeelsonError, withDeadline, type Deadline } from '@keelson/core'
import { storageError } from './errors.js'

/** The work in flight, so that closing can cancel it and wait for its clean-up. */
export class Calls {
  readonly #running = new Set<Promise<unknown>>()
  readonly #closing = new AbortController()

  constructor() {
    setMaxListeners(0, this.#closing.signal)
  }

  /** Rejects at the deadline, on the signal or on close. The work then goes on only to clean up. */
  async run<T>({ operation, timeoutMs, signal }: Deadline, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    // A controller is costly, and most calls need none of their own.
    const either = signal && new AbortController()
    const release = either && this.#onStop(signal, (reason) => either.abort(reason))
    try {
      return await withDeadline({ operation, timeoutMs, signal: (either ?? this.#closing).signal }, (signal) =>
        this.#track(work(signal)),
      )
    } finally {
      release?.()
    }
  }

  /** Keeps a stream that outlives its call under that call's deadline and signal. */
  adopt(stream: Readable, { operation, timeoutMs, signal }: Deadline, startedAt: number): void {
    const fail = (reason: unknown): void => void stream.destroy(isError(reason) ? reason : new Error(String(reason)))
    const onTimeout = (): void =>
      fail(
        new KeelsonError(`${operation} did not finish within ${timeoutMs} ms`, {
          code: 'TIMEOUT',
          kind: 'unavailable',
        }),
      )
    const timer =
      timeoutMs < 2 ** 31
        ? setTimeout(onTimeout, Math.max(0, startedAt + timeoutMs - performance.now())).unref()
        : undefined
    const release = this.#onStop(signal, fail)
    const ended = new Promise((resolve) => stream.once('close', resolve)).then(() => {
      clearTimeout(timer)
      release()
    })
    void this.#track(ended)
  }

  async close(): Promise<void> {
    this.#closing.abort(storageError('CLOSED', 'The storage is closed'))
    await Promise.allSettled(this.#running)
  }

  /** `AbortSignal.any` would leave a trace of every call on the long-lived closing signal. */
  #onStop(signal: AbortSignal | undefined, stop: (reason: unknown) => void): () => void {
    const signals = signal ? [this.#closing.signal, signal] : [this.#closing.signal]
    const check = (): void => {
      const aborted = signals.find((each) => each.aborted)
      if (aborted) stop(aborted.reason)
    }
    for (const each of signals) each.addEventListener('abort', check)
    check()
    return () => signals.forEach((each) => each.removeEventListener('abort', check))
  }

  #track<T>(work: Promise<T>): Promise<T> {
    const forget = (): void => void this.#running.delete(work)
    this.#running.add(work)
    work.then(forget, forget)
    return work
  }
}
