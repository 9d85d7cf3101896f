import { KeelsonError } from './errors.js'

/** How long an operation may take, the name by which its timeout reports it, and a signal that ends it sooner. */
export interface Deadline {
  /** Names the work in the timeout's message, such as `Sending to "orders"`. */
  operation: string
  /** `Infinity` sets no deadline. */
  timeoutMs: number
  signal?: AbortSignal
}

/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1

/**
 * Runs `work` with a signal that aborts at the deadline or with the caller's signal. The promise rejects at that moment
 * even if `work` ignores its signal: with the code `TIMEOUT`, or with the caller's abort reason.
 */
export function withDeadline<T>(deadline: Deadline, work: (signal: AbortSignal) => T | PromiseLike<T>): Promise<T> {
  const controller = new AbortController()
  return raceDeadline(deadline, () => work(controller.signal), controller)
}

/**
 * {@link withDeadline} for work that has its own way to be stopped, and so spares the cost of an `AbortSignal`. When the
 * deadline or the caller's signal ends the wait, `controller.abort` is called once, with the reason of the rejection.
 */
export function raceDeadline<T>(
  { operation, timeoutMs, signal }: Deadline,
  work: () => T | PromiseLike<T>,
  controller: { abort(reason: unknown): void },
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    signal?.throwIfAborted()
    const release = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', onAbort)
    }
    const fail = (reason: unknown): void => {
      release()
      reject(reason)
    }
    const abort = (reason: unknown): void => {
      fail(reason)
      controller.abort(reason)
    }
    const onAbort = (): void => abort(signal?.reason)
    const onTimeout = (): void =>
      abort(
        new KeelsonError(`${operation} did not finish within ${timeoutMs} ms`, {
          code: 'TIMEOUT',
          kind: 'unavailable',
        }),
      )
    const timer = timeoutMs > longestTimerMs ? undefined : setTimeout(onTimeout, timeoutMs)
    signal?.addEventListener('abort', onAbort)
    const succeed = (value: T): void => {
      release()
      resolve(value)
    }
    try {
      Promise.resolve(work()).then(succeed, fail)
    } catch (error) {
      fail(error)
    }
  })
}
