import * as z from '@keelson/core/zod'
import type { FailureClassifier } from './classify-failure.js'
import type { MessageContext } from './handler.js'
import { longestRetryDelayMs, type Outcome } from '../../model/outcomes.js'

/** Options hold for the whole entity, so the handlers of its message types share them. */
export interface HandlerOptions {
  /** How many messages, or on a session entity how many sessions, are handled at once. Default 1, at most 512. */
  concurrency?: number
  /**
   * How many more messages wait locally, with their locks renewed. Default 0. A waiting message that is handed back, at
   * shutdown or when the breaker opens, uses up a delivery. At most 768 are held, the running ones included.
   */
  prefetch?: number
  /** Default: opens after 5 dependency failures in a row, for 30,000 ms. With `countAllErrors` any throw counts. */
  circuitBreaker?: { maxFailures?: number; resetMs?: number; countAllErrors?: boolean } | false
  /**
   * After a throw the message comes again after each delay in turn, and is then dead-lettered. A subscription needs this
   * option for `retryLater` too, and gets a queue for its retries; `{}` asks for only that. Not for sessions.
   */
  retries?: { delaysMs?: readonly number[] }
  /** At most `count` messages start in any `perMs` (default 1,000), in this process. The rest wait at the broker. */
  rateLimit?: { count: number; perMs?: number }
  /** Completes a message whose type no handler takes, rather than dead-lettering it. Default `false`. */
  ignoreUnknownTypes?: boolean
  /** A wait before a message goes back, doubled with each delivery up to `maxDelayMs` (default 30,000). Default: none. */
  backoff?: { delayMs: number; maxDelayMs?: number }
  /** How long a running handler's lock is renewed. When the lock then runs out, `context.signal` aborts. Default 300,000. */
  maxLockRenewalMs?: number
  /** How long such a handler may take to end before its place goes to another message. Default 5,000. */
  abortGraceMs?: number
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

export interface BatchOptions extends HandlerOptions {
  /** Default 100, at most 768. `concurrency` counts batches. */
  maxSize?: number
  /** How long a batch waits to fill, from its first message. Default 500. */
  maxWaitMs?: number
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
    .union([
      z.strictObject({
        maxFailures: z.int().min(1).optional(),
        resetMs: duration.optional(),
        countAllErrors: z.boolean().optional(),
      }),
      z.literal(false),
    ])
    .optional(),
  backoff: z.strictObject({ delayMs: duration, maxDelayMs: duration.optional() }).optional(),
  maxLockRenewalMs: z.union([z.number().min(0), z.literal(Infinity)]).optional(),
  abortGraceMs: duration.optional(),
  retries: z.strictObject({ delaysMs: z.array(z.number().min(0).max(longestRetryDelayMs)).optional() }).optional(),
  rateLimit: z.strictObject({ count: z.int().min(1).max(1_000_000), perMs: duration.min(1).optional() }).optional(),
  ignoreUnknownTypes: z.boolean().optional(),
  autoComplete: z.boolean().optional(),
  deadLetterOnFailure: z.union([z.boolean(), z.string().min(1)]).optional(),
  onError: callback<HandlerOptions['onError']>(),
  classify: callback<FailureClassifier>(),
  sessionId: z.string().min(1).max(128).optional(),
  sessionIdleMs: duration.optional(),
})

export const batchOptionsSchema = handlerOptionsSchema.extend({
  maxSize: z.int().min(1).max(768).optional(),
  maxWaitMs: duration.optional(),
})

export interface ProcessorOptions extends Pick<
  HandlerOptions,
  'onError' | 'classify' | 'sessionId' | 'deadLetterOnFailure' | 'retries' | 'ignoreUnknownTypes'
> {
  concurrency: number
  prefetch: number
  circuitBreaker: { maxFailures: number; resetMs: number; countAllErrors?: boolean }
  rateLimit?: { count: number; perMs: number }
  batch?: { maxSize: number; maxWaitMs: number }
  abortGraceMs: number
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
  const { backoff, rateLimit } = merged
  return {
    concurrency: 1,
    prefetch: 0,
    maxLockRenewalMs: 300_000,
    abortGraceMs: 5_000,
    autoComplete: true,
    sessionIdleMs: 1_000,
    ...merged,
    circuitBreaker: merged.circuitBreaker === false ? { ...breaker, maxFailures: Infinity } : breaker,
    rateLimit: rateLimit && { count: rateLimit.count, perMs: rateLimit.perMs ?? 1_000 },
    backoff: backoff && {
      delayMs: backoff.delayMs,
      maxDelayMs: backoff.maxDelayMs ?? Math.max(30_000, backoff.delayMs),
    },
  }
}
