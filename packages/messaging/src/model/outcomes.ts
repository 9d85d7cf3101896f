import type { Properties } from './messages/properties.js'

const brand = Symbol.for('keelson.outcome')

/** An outcome that the broker itself knows. */
export type Settlement = { readonly [brand]: true } & (
  | { readonly action: 'complete' }
  | { readonly action: 'abandon'; readonly properties?: Properties }
  | { readonly action: 'deadLetter'; readonly reason: string; readonly description?: string }
)

/** How a handler settles its message. */
export type Outcome =
  | Settlement
  | { readonly [brand]: true; readonly action: 'retryLater'; readonly delayMs: number; readonly cause?: unknown }

const completed: Settlement = { [brand]: true, action: 'complete' }

/** Service Bus refuses longer text, and the message would then stay where it is. */
const maxTextLength = 4_096

function shorten(text: string): string {
  return text.length <= maxTextLength ? text : `${text.slice(0, maxTextLength - 1).replace(/[\ud800-\udbff]$/, '')}…`
}

/** The message is done and leaves the entity. Returning nothing means the same. */
export function complete(): Settlement {
  return completed
}

/** The message goes back for another delivery, with these properties changed. It uses up one delivery. */
export function abandon(properties?: Properties): Settlement {
  return { [brand]: true, action: 'abandon', properties }
}

/** The message moves to the dead-letter queue. Each text is cut to 4,096 characters. */
export function deadLetter(reason: string, description?: string): Settlement {
  return {
    [brand]: true,
    action: 'deadLetter',
    reason: shorten(String(reason)),
    description: description === undefined ? undefined : shorten(String(description)),
  }
}

export const longestRetryDelayMs = 365 * 86_400_000

/**
 * The message comes again after the delay, with `context.attempt` one higher, and its place is free meanwhile. A `cause`
 * that is a dependency failure counts toward the circuit breaker.
 */
export function retryLater(delayMs: number, { cause }: { cause?: unknown } = {}): Outcome {
  if (typeof delayMs !== 'number' || !(delayMs >= 0 && delayMs <= longestRetryDelayMs))
    throw new RangeError(`retryLater takes a delay in milliseconds, from 0 to a year, and not ${String(delayMs)}`)
  return { [brand]: true, action: 'retryLater', delayMs, cause }
}

/** Whether a value is an outcome that this package made. A body that merely looks like one is not. */
export function isOutcome(value: unknown): value is Outcome {
  return typeof value === 'object' && value !== null && brand in value
}
