import { setTimeout } from 'node:timers/promises'
import { messageOf } from '@keelson/core'
import * as z from '@keelson/core/zod'

/** How a call is repeated after a transient failure, such as a dropped connection or throttling. */
export interface RetryOptions {
  /** Default: as many as fit before the call's deadline. A handler's link is retried without end. */
  maxRetries?: number
  /** Default 250. */
  delayMs?: number
  /** Default 10,000. */
  maxDelayMs?: number
  /** Default `exponential`. */
  mode?: 'exponential' | 'fixed'
  /** How long the SDK waits for one attempt. Default 30,000. */
  attemptTimeoutMs?: number
}

export type RetryPolicy = Required<RetryOptions>

export const retrySchema = z
  .strictObject({
    maxRetries: z.union([z.int().min(0), z.literal(Infinity)]).default(Infinity),
    delayMs: z.number().min(1).default(250),
    maxDelayMs: z.number().min(1).default(10_000),
    mode: z.enum(['exponential', 'fixed']).default('exponential'),
    attemptTimeoutMs: z.number().positive().default(30_000),
  })
  .prefault({})

/** The wait before retry number `attempt`, counted from 0, with jitter so that replicas do not retry in step. */
export function retryDelayMs(
  { delayMs, maxDelayMs, mode }: Pick<RetryPolicy, 'delayMs' | 'maxDelayMs'> & Partial<RetryPolicy>,
  attempt: number,
): number {
  const full = mode === 'fixed' ? delayMs : Math.min(delayMs * 2 ** attempt, maxDelayMs)
  return full * (0.8 + Math.random() * 0.2)
}

/** The same, but no shorter than a busy broker asked for. It says so only in the text of its error. */
export function waitBeforeRetryMs(policy: RetryPolicy, attempt: number, failure: unknown): number {
  const askedSeconds = Number(/\bwait (\d{1,3}) seconds?\b/i.exec(messageOf(failure))?.[1] ?? 0)
  return Math.max(retryDelayMs(policy, attempt), askedSeconds * (1_000 + Math.random() * 200))
}

/** Waits, but resolves early when the signal aborts. */
export async function pause(delayMs: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(delayMs, undefined, { signal }).catch(() => {})
}

/** Resolves when the first of the signals aborts, and leaves no listener on the others. */
export function firstAbort(...signals: AbortSignal[]): Promise<void> {
  return new Promise((resolve) => {
    if (signals.some((signal) => signal.aborted)) return resolve()
    const done = (): void => {
      for (const signal of signals) signal.removeEventListener('abort', done)
      resolve()
    }
    for (const signal of signals) signal.addEventListener('abort', done)
  })
}
