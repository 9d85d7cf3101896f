import { execFile } from 'node:child_process'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import { expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { NotFoundError } from '@keelson/core'
import { createBus, deadLetter, DependencyError, messageType, queue, topic } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { LockKeeper, LockTerms } from '../../src/client/lock-keeper.js'
import { gate, range, useBroker } from '../support/broker.js'

const broker = useBroker()
const health = (bus) => async () => (await bus.checkHealth({ timeoutMs: 500 })).status

async function handling(settings, handler, options?, busOptions?) {
  const [entity, logger] = [queue(broker.name(), settings), recordLogs()]
  const bus = broker.bus({ logger, ...busOptions })
  bus.handle(entity, handler, options)
  await bus.start()
  onTestFinished(() => broker.emulator.faults.clear())
  return { entity, bus, logger, faults: broker.emulator.faults }
}

test.each([undefined, 'amqp:internal-error', 'amqp:connection:forced'])(
  'a close with the condition %s heals',
  async (condition) => {
    const seen = []
    const { entity, bus, faults, logger } = await handling({}, (body) => void seen.push(body))
    faults.closeConnections({ condition, description: condition && 'It was idle' })
    await bus.send(entity, 1)
    await expect.poll(() => seen).toEqual([1])
    expect(logger.entries.find(({ err }) => err).err.message).toMatch(condition ? /: It was idle \(amqp/ : /:\d+$/)
  },
)

test.each(['detachLinks', 'endAmqpSessions'])('%s without an error is noticed by a held session', async (fault) => {
  const seen = []
  const settings = { requiresSession: true, lockDurationMs: 300_000 }
  const { entity, bus, faults, logger } = await handling(settings, (body) => void seen.push(body), { sessionId: 's' })
  await bus.send(entity, 1, { sessionId: 's' })
  await expect.poll(() => broker.peek(entity)).toEqual([])
  faults[fault]({ entity: entity.path, kind: 'receiver' })
  await bus.send(entity, 2, { sessionId: 's' })
  await expect.poll(() => seen).toEqual([1, 2])
  expect(logger.entries.find(({ err }) => err).err.message).toBe('Service Bus closed the link')
})

test('a silent connection is down at once, and is replaced', async () => {
  const seen = []
  const { entity, bus, faults } = await handling({}, (body) => void seen.push(body), {}, { silenceTimeoutMs: 900 })
  faults.silenceConnections()
  const sending = bus.send(entity, 1)
  expect(await health(bus)()).toBe('down')
  await sending
  await expect.poll(() => seen).toEqual([1])
  await expect.poll(health(bus)).toBe('up')
})

test('a send outlasts many refusals, and waits as long as a busy broker asks', async () => {
  const { entity, bus, faults } = await handling({}, () => {}, {}, { retry: { delayMs: 1, maxDelayMs: 5 } })
  faults.refuseConnections({ forMs: 300 })
  faults.dropConnections()
  await bus.send(entity, 1)
  faults.throttle({ operations: ['send'], times: 1 })
  const started = performance.now()
  await bus.send(entity, 2)
  expect(performance.now() - started).toBeGreaterThan(1_990)
})

test('a bus may start offline, is down meanwhile, and starts when the broker is back', async () => {
  const [entity, seen] = [queue(broker.name()), []]
  const end = broker.emulator.faults.refuseConnections()
  const [bus, idle, strict] = [
    broker.bus({ startOffline: true }),
    broker.bus(),
    broker.bus({ topology: 'none', entities: [entity] }),
  ]
  bus.handle(entity, (body) => void seen.push(body))
  await Promise.all([bus.start(), idle.start()])
  await expect(strict.start({ timeoutMs: 1_000 })).rejects.toMatchObject({ code: 'MESSAGING_UNAVAILABLE' })
  expect(await bus.checkHealth()).toMatchObject({ status: 'down', detail: expect.stringContaining('not started') })
  expect(await health(idle)()).toBe('down')
  end()
  await expect.poll(health(bus)).toBe('up')
  await expect.poll(health(idle)).toBe('up')
  await bus.send(entity, 1)
  await expect.poll(() => seen).toEqual([1])
})

test.each([{}, { sessionId: 'hangs' }])(
  'a hung handler is told, and left behind, and the others go on (%o)',
  async (headers) => {
    const [held, seen] = [gate(), []]
    let signal
    const handler = (body, context) =>
      body === 'hang' ? ((signal ??= context.signal), held.opened) : void seen.push(body)
    const settings = { lockDurationMs: 1_000, requiresSession: 'sessionId' in headers }
    const { entity, bus } = await handling(settings, handler, {
      maxLockRenewalMs: 300,
      abortGraceMs: 10,
      sessionIdleMs: 10,
    })
    await bus.send(entity, 'hang', headers)
    await expect.poll(() => signal).toBeDefined()
    await bus.send(entity, 'next', { sessionId: headers.sessionId && 'other' })
    await expect.poll(() => seen).toEqual(['next'])
    expect([signal.reason.code, (await broker.dead(entity)).length]).toEqual(['MESSAGING_LOCK_LOST', 0])
    await expect.poll(health(bus)).toBe('degraded')
    held.open()
    await expect.poll(health(bus)).toBe('up')
  },
)

test.each([
  ['a known lock', 2_000, new LockTerms(2_000), undefined],
  ['a fresh message', 2_000, new LockTerms(), 0],
  ['an old message', 30_000, new LockTerms(), 3_600_000],
])('a clock a minute behind lets no lock lapse, for %s', async (_name, lockMs, terms, ageMs) => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  const [grant, times] = [() => new Date(Date.now() + 60_000 + lockMs), [Date.now()]]
  terms.learn(grant(), ageMs === undefined ? undefined : new Date(Date.now() + 60_000 - ageMs))
  const lock = new LockKeeper({
    lockedUntil: grant(),
    terms,
    renew: async () => (times.push(Date.now()), grant()),
    onFailure() {},
  })
  await vi.advanceTimersByTimeAsync(3 * lockMs)
  lock.stop()
  expect(Math.max(...[...times.slice(1), Date.now()].map((time, index) => time - times[index]))).toBeLessThanOrEqual(
    lockMs / 2,
  )
})

test('a lock whose renewals go unanswered is given up by our own clock', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  const onFailure = vi.fn()
  new LockKeeper({
    lockedUntil: new Date(Date.now() + 5_000),
    terms: new LockTerms(5_000),
    renew: () => gate().opened,
    onFailure,
  })
  await vi.advanceTimersByTimeAsync(5_010)
  expect(onFailure.mock.calls).toMatchObject([[{ code: 'MESSAGING_LOCK_LOST' }, true]])
})

test.each([false, true])('one bad message does not pause a healthy entity (sessions: %s)', async (requiresSession) => {
  const seen = []
  const handler = (n) => (n === 0 ? Promise.reject(new DependencyError('500')) : void seen.push(n))
  const options = { circuitBreaker: { resetMs: 3_600_000 }, sessionIdleMs: 10 }
  const { entity, bus } = await handling({ requiresSession, maxDeliveryCount: 20 }, handler, options)
  await bus.sendMany(entity, range(4), { headers: (n) => (requiresSession ? { sessionId: `s${String(n)}` } : {}) })
  await expect.poll(() => seen.sort()).toEqual([1, 2, 3])
  // If the others overtook it, only a further message can show that the fault is its own.
  const afterAnother = () =>
    bus.send(entity, 4, requiresSession ? { sessionId: 's4' } : {}).then(() => broker.dead(entity))
  await expect.poll(afterAnother, { interval: 300 }).toMatchObject([{ body: 0, deadLetterReason: 'HttpRequestFailed' }])
  expect(await health(bus)()).toBe('up')
})

test('a dead letter that always fails does not keep the others from their handler', async () => {
  const [entity, bus, seen] = [queue(broker.name()), broker.bus(), []]
  bus.handle(entity, () => deadLetter('No'))
  bus.handleDeadLetters(entity, (n) => (n === 0 ? Promise.reject(new Error('never')) : void seen.push(n)))
  await bus.start()
  await bus.sendMany(entity, range(3))
  await expect.poll(() => seen).toEqual([1, 2])
})

test.each([
  [new Error('unknown to the classifier'), { countAllErrors: true }, 6],
  [new DependencyError('429', { retryAfterMs: 60_000 }), { resetMs: 1 }, 1],
])('the breaker opens for %s with %o', async (error, circuitBreaker, calls) => {
  const handler = vi.fn(() => Promise.reject(error))
  const { entity, bus } = await handling({}, handler, { circuitBreaker })
  await bus.sendMany(entity, range(10))
  await expect.poll(() => handler.mock.calls.length).toBe(calls)
  await setTimeout(50)
  expect([handler.mock.calls.length, (await bus.checkHealth()).detail]).toEqual([
    calls,
    expect.stringContaining('is open'),
  ])
})

test('reply headers do not make a request of a message whose handler has no reply schema', async () => {
  const [replies, deliveries] = [queue(broker.name(), { requiresSession: true }), []]
  const handler = (_body, { deliveryCount }) => (
    deliveries.push(deliveryCount),
    Promise.reject(new NotFoundError('Order', 1))
  )
  const { entity, bus } = await handling({ maxDeliveryCount: 2 }, handler, {}, { entities: [replies] })
  await bus.send(entity, 1, { replyTo: replies.path, replyToSessionId: 's' })
  await expect.poll(() => broker.dead(entity)).toMatchObject([{ deadLetterReason: 'MaxDeliveryCountExceeded' }])
  expect([deliveries, await broker.peek(replies)]).toEqual([[0, 1], []])
})

test('a request in a session that times out takes no command with it, and is not handled late', async () => {
  const [Ping, Command] = [messageType('Ping', { reply: z.any() }), messageType('Command')]
  const [gateway, seen] = [queue(broker.name(), { requiresSession: true }), []]
  const [caller, device] = [broker.bus({ replyQueue: queue(broker.name()), entities: [gateway] }), broker.bus()]
  await caller.start()
  await caller.send(gateway.of(Command), 'open', { sessionId: 'g' })
  const asking = caller.request(gateway.of(Ping), 'ping', { sessionId: 'g', timeoutMs: 30_000 }).catch(() => {})
  await expect.poll(() => broker.peek(gateway)).toHaveLength(2)
  broker.emulator.advanceClock(31_000)
  for (const type of [Ping, Command]) device.handle(gateway.of(type), (body) => void seen.push(body))
  await device.start()
  await expect.poll(() => broker.peek(gateway)).toEqual([])
  expect(seen).toEqual(['open'])
  await caller.close().then(() => asking)
})

test.each([false, true])(
  'a pause keeps what was prefetched, and costs no delivery (sessions: %s)',
  async (requiresSession) => {
    const [telemetry, seen] = [recordTelemetry(), []]
    const handler = async (n, { deliveryCount }) =>
      void (seen.push([n, deliveryCount]) === 1 && (await bus.pause(entity)))
    const { entity, bus } = await handling({ requiresSession }, handler, { prefetch: 2 })
    await bus.sendMany(entity, range(6), requiresSession ? { sessionId: 's' } : {})
    await expect.poll(() => broker.peek(entity)).toHaveLength(5)
    await setTimeout(50)
    expect([seen.length, await bus.checkHealth()]).toEqual([
      1,
      { status: 'degraded', detail: `${entity.path}: paused` },
    ])
    const inFlight = (await telemetry.points('keelson.messaging.in_flight')).map(({ value }) => value)
    expect(inFlight).toEqual([0, requiresSession ? 0 : 2])
    await bus.resume(entity)
    await expect.poll(() => seen).toEqual(range(6).map((n) => [n, 0]))
    expect(await telemetry.points('keelson.messaging.lag')).toMatchObject([{ value: { count: 6 } }])
    await expect(bus.pause(topic('t').subscription('s'))).rejects.toThrow('has no handler')
  },
)

test('over its rate limit a handler leaves the messages unlocked at the broker', async () => {
  const seen = []
  const options = { concurrency: 8, prefetch: 8, rateLimit: { count: 3, perMs: 3_600_000 } }
  const { entity, bus } = await handling({}, (n) => void seen.push(n), options)
  await bus.sendMany(entity, range(6))
  await expect.poll(() => broker.peek(entity)).toHaveLength(3)
  expect(await broker.sdk.createReceiver(entity.path).receiveMessages(3)).toHaveLength(3)
  expect(seen).toEqual(range(3))
})

test.each([false, true])('a rate limit lets everything through in time (sessions: %s)', async (requiresSession) => {
  const starts = []
  const options = { concurrency: 2, rateLimit: { count: 4, perMs: 100 } }
  const { entity, bus } = await handling({ requiresSession }, () => void starts.push(performance.now()), options)
  const before = performance.now()
  await bus.sendMany(entity, range(13), requiresSession ? { sessionId: 's' } : {})
  await expect.poll(() => starts).toHaveLength(13)
  expect(starts[12] - before).toBeGreaterThanOrEqual(300)
})

test('many handlers start without a warning', async () => {
  const program = `
    import { createBus, queue } from '@keelson/messaging'
    const bus = createBus({ connection: process.argv[1], topology: 'provision' })
    for (let n = 0; n < 12; n++) bus.handle(queue('many-' + n), () => {})
    await bus.start()
    await bus.close()`
  const args = ['--input-type=module', '-e', program, broker.connection]
  expect(await promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname })).toEqual({
    stdout: '',
    stderr: '',
  })
  expect(() => createBus({ connection: broker.connection, defaults: { retries: {} } })).toThrow('retries')
})

test.each(['closeConnections', 'silenceConnections'])(
  '%s leaves no timer behind that could fire uncaught',
  async (fault) => {
    const program = `
    import { createBus, queue } from '@keelson/messaging'
    import { startEmulator } from '@keelson/messaging/emulator'
    const emulator = await startEmulator()
    const bus = createBus({ connection: emulator.connectionString, topology: 'provision', silenceTimeoutMs: 900 })
    const handled = new Promise((resolve) => bus.handle(queue('q'), () => void resolve()))
    await bus.start()
    emulator.faults.${fault}()
    await Promise.all([bus.send(queue('q'), 1), handled])
    await bus.close()
    await emulator.close()
    setTimeout(() => (console.log(process.getActiveResourcesInfo()), process.exit()), 5000).unref()`
    const run = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
      cwd: import.meta.dirname,
    })
    expect(await run).toEqual({ stdout: '', stderr: '' })
  },
)
