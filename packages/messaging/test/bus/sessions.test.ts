import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { NotFoundError } from '@keelson/core'
import { DependencyError, messageType, queue, topic } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { gate, range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })
const emulator = useBroker()
const sessions = { requiresSession: true }

test.each([0, 8])(
  'each session is handled in order, one message at a time, also after a failure (prefetch %i)',
  async (prefetch) => {
    const events = topic(broker.name())
    const [bus, done, busy] = [broker.bus(), { a: [], b: [], c: [], d: [] }, new Set()]
    let [overlaps, mostAtOnce] = [0, 0]
    const handler = async (n, { sessionId, deliveryCount }) => {
      if (busy.has(sessionId)) overlaps++
      mostAtOnce = Math.max(mostAtOnce, busy.add(sessionId).size)
      await setTimeout(2)
      busy.delete(sessionId)
      if (n === 3 && deliveryCount < 2) throw new Error('not yet')
      done[sessionId].push(n)
    }
    bus.handle(events.subscription('ordered', sessions), handler, { concurrency: 2, prefetch, sessionIdleMs: 50 })
    await bus.start()
    for (const sessionId of Object.keys(done)) await bus.sendMany(events, range(12), { sessionId })
    await expect.poll(() => done).toEqual({ a: range(12), b: range(12), c: range(12), d: range(12) })
    expect([overlaps, mostAtOnce]).toEqual([0, 2])
  },
)

test('a fixed session id takes only its own messages, and keeps state', async () => {
  const [entity, bus, states] = [queue(broker.name(), sessions), broker.bus(), []]
  const handler = async (next, { session }) => {
    states.push(await session.getState())
    await session.setState(next ?? undefined)
  }
  bus.handle(entity, handler, { sessionId: 'mine' })
  await bus.start()
  await bus.send(entity, 'not for me', { sessionId: 'other' })
  await bus.sendMany(entity, [{ total: 1 }, 'text', null, 0], { sessionId: 'mine' })
  await expect.poll(() => states).toEqual([undefined, { total: 1 }, 'text', undefined])
  await expect.poll(() => broker.peek(entity)).toMatchObject([{ body: 'not for me' }])
  await expect(bus.send(entity, 1)).rejects.toThrow('needs a sessionId')
})

test('after a dropped connection the session resumes in order, and waits for its old handler', async () => {
  const [relay, entity, held, log] = [await startRelay(emulator), queue(emulator.name(), sessions), gate(), []]
  const bus = emulator.bus({ connection: relay.connection })
  const handler = async (n, { signal }) => {
    log.push(n)
    if (log.length !== 2) return
    relay.cut()
    await held.opened
    log.push(`old handler ended, aborted: ${signal.aborted}`)
  }
  bus.handle(entity, handler, { concurrency: 3 })
  await bus.start()
  await emulator.sendRaw(
    entity,
    range(4).map((body) => ({ body, sessionId: 's' })),
  )
  await expect.poll(() => log).toEqual([0, 1])
  await setTimeout(200)
  held.open()
  await expect.poll(() => log).toEqual([0, 1, 'old handler ended, aborted: true', 1, 2, 3])
})

test('waiting past the accept timeout logs no error, and a long handler keeps its session', async () => {
  const [entity, logger, seen] = [queue(emulator.name(), { ...sessions, lockDurationMs: 1_000 }), recordLogs(), []]
  const bus = emulator.bus({ logger, retry: { attemptTimeoutMs: 500 } })
  bus.handle(entity, (body) => (seen.push(body), setTimeout(1_200)))
  await bus.start()
  await setTimeout(600)
  await bus.send(entity, 'late', { sessionId: 's' })
  await expect.poll(() => emulator.peek(entity), { interval: 100 }).toEqual([])
  expect(seen).toEqual(['late'])
  expect(logger.entries.filter(({ level }) => level !== 'info')).toEqual([])
})

test('the breaker pauses sessions and keeps their order', async () => {
  const [entity, bus, done] = [queue(broker.name(), { ...sessions, maxDeliveryCount: 100 }), broker.bus(), []]
  let isDown = true
  const handler = (n) => (isDown ? Promise.reject(new DependencyError('down')) : void done.push(n))
  bus.handle(entity, handler, { concurrency: 2, circuitBreaker: { maxFailures: 2, resetMs: 100 } })
  await bus.start()
  await bus.sendMany(entity, range(5), { sessionId: 's' })
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
  isDown = false
  await expect.poll(() => done).toEqual(range(5))
})

const Double = messageType('Double', { schema: z.number(), reply: z.object({ doubled: z.number() }) })

async function startPair(handler, callerCount = 1) {
  const [commands, replyQueue] = [queue(broker.name(), { maxDeliveryCount: 2 }), queue(broker.name())]
  const server = broker.bus()
  server.handle(commands.of(Double), handler, { concurrency: 8 })
  const callers = range(callerCount).map(() => broker.bus({ replyQueue }))
  await Promise.all([server, ...callers].map((bus) => bus.start()))
  return { commands, callers, caller: callers[0] }
}

test('many requests of many callers each get their own reply', async () => {
  const { commands, callers } = await startPair((n) => ({ doubled: n * 2 }), 3)
  const replies = await Promise.all(range(150).map((n) => callers[n % 3].request(commands.of(Double), n)))
  expect(replies).toEqual(range(150).map((n) => ({ doubled: n * 2 })))
})

test("a remote failure reaches the caller, without a bug's details", async () => {
  const faults = [new NotFoundError('Gateway', 7), new Error('password=hunter2'), new DependencyError('down')]
  const { commands, caller } = await startPair((n) => (faults[n] ? Promise.reject(faults[n]) : { doubled: 'wrong' }))
  const failure = (type, body) => caller.request(commands.of(type), body).catch((error) => error)
  expect(await failure(Double, 0)).toMatchObject({
    name: 'RemoteError',
    remoteCode: 'NOT_FOUND',
    kind: 'not-found',
    message: expect.stringContaining("Gateway with id '7'"),
  })
  expect(await failure(Double, 1)).toMatchObject({
    remoteCode: 'ProcessingFailed',
    kind: 'internal',
    message: expect.stringMatching(/Its handler failed$/),
  })
  expect(await failure(Double, 2)).toMatchObject({ remoteCode: 'HttpRequestFailed', kind: 'unavailable' })
  expect(await failure(Double, 3)).toMatchObject({ remoteCode: 'ReplyFailed' })
  expect(await failure(messageType('Other', { reply: z.any() }), 1)).toMatchObject({ remoteCode: 'UnknownMessageType' })
  await expect.poll(() => broker.dead(commands)).toHaveLength(4)
})

test('a request ends at its deadline, on abort, and when the bus closes', async () => {
  const held = gate()
  const { commands, caller } = await startPair(() => held.opened.then(() => ({ doubled: 0 })))
  const ask = (options) => caller.request(commands.of(Double), 1, options)
  await expect(ask({ timeoutMs: 50 })).rejects.toMatchObject({ code: 'TIMEOUT' })
  await expect(ask({ signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ name: 'TimeoutError' })
  const waiting = ask({}).catch((error) => error.code)
  await setTimeout(20)
  await caller.close()
  expect(await waiting).toBe('MESSAGING_CLOSED')
  held.open()
})
