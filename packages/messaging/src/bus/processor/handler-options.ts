import * as z from 'zod'
import type { FailureClassifier } from './classify-failure.js'
import type { MessageContext } from './handler.js'
import type { Outcome } from '../../model/outcomes.js'

/** Options hold for the whole entity, so the handlers of its message types share them. */
export interface HandlerOptions {
  /** How many messages, or on a session entity how many sessions, are handled at once. Default 1, at most 512. */
  concurrency?: number
  /**
   * How many more messages wait locally, with their locks renewed. Default 0. A waiting message that is handed back, at
   * shutdown or when the breaker opens, uses up a delivery. At most 768 are held, the running ones included.
   */
  prefetch?: number
  /** Default: opens after 5 dependency failures in a row, for 30,000 ms. */
  circuitBreaker?: { maxFailures?: number; resetMs?: number } | false
  /** A wait before a message goes back, doubled with each delivery up to `maxDelayMs` (default 30,000). Default: none. */
  backoff?: { delayMs: number; maxDelayMs?: number }
  /** How long a running handler's lock is renewed. Default 300,000. */
  maxLockRenewalMs?: number
  /** With `false`, a handler that neither settles nor returns an outcome has its message abandoned. Default `true`. */
  autoComplete?: boolean
  /** Dead-letters at once when a handler throws, with this reason or `ProcessingFailed`. Dependency failures are still retried. */
  deadLetterOnFailure?: boolean | string
  /** Called when the handler throws. An outcome that it returns replaces the default one. */
  onError?: (error: unknown, context: MessageContext) => Outcome | void | Promise<Outcome | void>
  /** Replaces `classifyFailure`. */
  classify?: FailureClassifier
  /** Accepts this one session and keeps it. */
  sessionId?: string
  /** How long a session may be quiet before its place goes to another. Default 1,000. */
  sessionIdleMs?: number
}

const callback = <T>(): z.ZodOptional<z.ZodType<T>> =>
  z.custom<T>((value) => typeof value === 'function', 'must be a function').optional()
const duration = z
  .number()
  .min(0)
  .max(2 ** 31 - 1)

export const handlerOptionsSchema = z.strictObject({
  concurrency: z.int().min(1).max(512).optional(),
  prefetch: z.int().min(0).optional(),
  circuitBreaker: z
    .union([z.strictObject({ maxFailures: z.int().min(1).optional(), resetMs: duration.optional() }), z.literal(false)])
    .optional(),
  backoff: z.strictObject({ delayMs: duration, maxDelayMs: duration.optional() }).optional(),
  maxLockRenewalMs: z.union([z.number().min(0), z.literal(Infinity)]).optional(),
  autoComplete: z.boolean().optional(),
  deadLetterOnFailure: z.union([z.boolean(), z.string().min(1)]).optional(),
  onError: callback<HandlerOptions['onError']>(),
  classify: callback<FailureClassifier>(),
  sessionId: z.string().min(1).max(128).optional(),
  sessionIdleMs: duration.optional(),
})

export interface ProcessorOptions extends Pick<
  HandlerOptions,
  'onError' | 'classify' | 'sessionId' | 'deadLetterOnFailure'
> {
  concurrency: number
  prefetch: number
  circuitBreaker: { maxFailures: number; resetMs: number }
  backoff?: { delayMs: number; maxDelayMs: number }
  maxLockRenewalMs: number
  autoComplete: boolean
  sessionIdleMs: number
}

const withoutUndefined = <T extends object>(object: T): Partial<T> =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as Partial<T>

/** Lays options over each other, lowest first, and fills in the defaults. */
export function resolveOptions(...layers: readonly HandlerOptions[]): ProcessorOptions {
  const merged = layers.reduce<HandlerOptions>((all, layer) => ({ ...all, ...withoutUndefined(layer) }), {})
  const breaker = layers.reduce((all, { circuitBreaker }) => ({ ...all, ...withoutUndefined(circuitBreaker || {}) }), {
    maxFailures: 5,
    resetMs: 30_000,
  })
  const { backoff } = merged
  return {
    concurrency: 1,
    prefetch: 0,
    maxLockRenewalMs: 300_000,
    autoComplete: true,
    sessionIdleMs: 1_000,
    ...merged,
    circuitBreaker: merged.circuitBreaker === false ? { ...breaker, maxFailures: Infinity } : breaker,
    backoff: backoff && {
      delayMs: backoff.delayMs,
      maxDelayMs: backoff.maxDelayMs ?? Math.max(30_000, backoff.delayMs),
    },
  }
}
