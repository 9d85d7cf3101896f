import { isOutcome, type Outcome } from '../../model/outcomes.js'
import type { MessageContext } from './handler.js'

/**
 * Runs around the reading of a body and its handler. `next()` resolves to the outcome, and rejects with what the handler
 * threw. An outcome that the middleware returns replaces that of `next()`. Returning none keeps it; without one, as after
 * a caught error, the middleware counts as a handler that returned nothing.
 */
export type Middleware = (
  context: MessageContext,
  next: () => Promise<Outcome>,
) => Outcome | void | Promise<Outcome | void>

export function throughMiddleware(
  middleware: readonly Middleware[],
  context: MessageContext,
  handle: () => Promise<Outcome>,
  byDefault: () => Outcome,
): Promise<Outcome> {
  const run = async (index: number): Promise<Outcome> => {
    const current = middleware[index]
    if (!current) return handle()
    let inner: { result: Promise<Outcome>; state: 'running' | 'done' | 'failed' } | undefined
    const returned = await current(context, () => {
      const call: NonNullable<typeof inner> = (inner = { result: run(index + 1), state: 'running' })
      call.result.then(
        () => (call.state = 'done'),
        () => (call.state = 'failed'),
      )
      return call.result
    })
    if (isOutcome(returned)) return returned
    // A `next()` that was not awaited must not let the message be completed before its handler has run.
    return inner && inner.state !== 'failed' ? inner.result : byDefault()
  }
  return run(0)
}
