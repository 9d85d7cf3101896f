import { setTimeout as sleep } from 'node:timers/promises'
import { checkOptions, codeOf, withDeadline, type CallOptions } from '@keelson/core'
import type { Emulator } from '@keelson/messaging/emulator'
import * as z from 'zod'
import type { OutboxWatch } from '../database/outbox-watch.js'
import { devError } from '../errors.js'
import { entityName, type Journal, type Traffic } from './journal.js'

/** `timeoutMs` defaults to 4,000, which is less than Vitest and Jest give a test, so that the error is seen. */
export interface SettledOptions extends CallOptions {
  /** Queues and subscriptions whose messages are not waited for, such as those that another service handles. */
  ignore?: readonly string[]
  /** How long nothing must happen. It covers only a send that nothing awaits. Default: 25. */
  quietMs?: number
}

/** What happened since the last call of `settled()` that resolved. */
export interface Settled extends Traffic {
  /** The messages that are not due yet, delayed retries included. `advanceClock` makes them due. */
  scheduled: { entity: string; count: number }[]
}

export interface Watched {
  emulator: Emulator
  journal: Journal
  outbox: OutboxWatch | undefined
  /** Aborts when the stand-ins close. */
  closed: AbortSignal
}

const lookEveryMs = 10

const optionsSchema = z.strictObject({
  ignore: z.array(z.string().min(1)).default([]),
  quietMs: z.number().min(0).max(60_000).default(25),
  timeoutMs: z.union([z.number().positive(), z.literal(Infinity)]).default(4_000),
  signal: z.custom<AbortSignal>().optional(),
})

function pendingInBroker(emulator: Emulator, ignore: readonly string[]): string[] {
  const { entities, links } = emulator.inspect()
  const ignored = new Set(ignore.map((name) => name.toLowerCase()))
  return entities.flatMap(({ path, ready, locked }) => {
    if (ready + locked === 0 || ignored.has(path.toLowerCase())) return []
    const hasReceiver = links.some((link) => link.kind === 'receiver' && link.path.toLowerCase() === path.toLowerCase())
    const hint = hasReceiver ? '' : ', and no receiver (if another service handles it, list it in "ignore")'
    return `${entityName(path)} has ${ready} waiting and ${locked} being handled${hint}`
  })
}

/**
 * A handler sends before its own message is completed, and a relay removes a row only once the broker has it. So work
 * is always in the broker or in the outbox, and has ended if both are empty with no event in between.
 */
export async function waitUntilSettled(watched: Watched, options: SettledOptions = {}): Promise<Settled> {
  const { ignore, quietMs, timeoutMs, signal } = checkOptions('settled', optionsSchema, options)
  const { emulator, journal, outbox, closed } = watched
  let inOutbox: string[] = []
  let askedAt: number | undefined

  async function isIdle(): Promise<boolean> {
    if (pendingInBroker(emulator, ignore).length > 0) {
      inOutbox = []
      return false
    }
    askedAt = performance.now()
    const waiting = (await outbox?.waiting()) ?? []
    askedAt = undefined
    inOutbox = waiting.map(({ destination, count }) => `the outbox has ${count} for ${destination}`)
    return waiting.length === 0 && pendingInBroker(emulator, ignore).length === 0
  }

  async function wait(deadline: AbortSignal): Promise<void> {
    while (!deadline.aborted) {
      const seen = journal.length
      const wasIdle = await isIdle()
      await sleep(wasIdle ? quietMs : lookEveryMs)
      const isDone = wasIdle && (await isIdle()) && journal.length === seen
      closed.throwIfAborted()
      if (isDone) return
    }
  }

  await withDeadline({ operation: 'Settling', timeoutMs, signal }, wait).catch((error: unknown) => {
    closed.throwIfAborted()
    if (codeOf(error) !== 'TIMEOUT' || signal?.aborted) throw error
    const isBlocked = askedAt !== undefined && performance.now() - askedAt > Math.min(250, timeoutMs / 2)
    const pending = [
      ...pendingInBroker(emulator, ignore),
      ...inOutbox,
      ...(isBlocked ? ['a database transaction is open'] : []),
    ]
    throw devError('NOT_SETTLED', `Not settled after ${timeoutMs} ms: ${pending.join('; ') || 'messages keep coming'}.`)
  })
  const withScheduled = emulator.inspect().entities.filter(({ scheduled }) => scheduled > 0)
  const scheduled = withScheduled.map(({ path, scheduled }) => ({ entity: entityName(path), count: scheduled }))
  return { ...journal.take(), scheduled }
}
