import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { abandon, deadLetter, DependencyError, queue } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { gate, range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()
const active = async ({ path }) =>
  (await broker.manage((admin) => admin.getQueueRuntimeProperties(path))).activeMessageCount

test.each([
  [5_000, 0],
  [1_500, 128],
])(
  'of %i messages with a tenth failing at once, exactly the failures are dead-lettered (prefetch %i)',
  async (count, prefetch) => {
    const [entity, bus] = [queue(broker.name(), { maxDeliveryCount: 1 }), broker.bus()]
    const fail = [() => deadLetter('A'), () => deadLetter('B'), () => abandon(), () => JSON.parse('{')]
    bus.handle(entity, (n: number) => (n % 10 === 3 ? fail[Math.floor(n / 10) % 4]() : undefined), {
      concurrency: 16,
      prefetch,
    })
    await bus.sendMany(entity, range(count))
    await bus.start()
    await expect.poll(() => active(entity), { interval: 200, timeout: 50_000 }).toBe(0)
    const reasons = ['A', 'B', 'MaxDeliveryCountExceeded', 'MaxDeliveryCountExceeded']
    const letters = (await broker.dead(entity)).map(({ body, deadLetterReason }) => [body, deadLetterReason])
    expect(letters).toEqual(range(count / 10).map((tenth) => [tenth * 10 + 3, reasons[tenth % 4]]))
  },
)

test('one held message does not stall the 5,000 behind it', async () => {
  const [entity, bus, held] = [queue(broker.name()), broker.bus(), gate()]
  let handled = 0
  bus.handle(entity, (n) => (n === 0 ? held.opened : void handled++), { concurrency: 16, prefetch: 64 })
  await bus.start()
  await bus.sendMany(entity, range(5_001))
  await expect.poll(() => handled).toBe(5_000)
  held.open()
  await expect.poll(() => active(entity)).toBe(0)
  expect(handled).toBe(5_000)
})

test.each([0, 128])(
  'an outage of ten breaker intervals costs few of 1,000 messages (prefetch %i)',
  async (prefetch) => {
    const [telemetry, logger, done] = [recordTelemetry(), recordLogs(), new Set()]
    const [entity, bus] = [queue(broker.name(), { maxDeliveryCount: 5 }), broker.bus({ logger })]
    let [isDown, attempts] = [true, 0]
    const handler = (n) => (isDown ? (attempts++, Promise.reject(new DependencyError('down'))) : void done.add(n))
    bus.handle(entity, handler, { concurrency: 16, prefetch, circuitBreaker: { resetMs: 30 } })
    await bus.sendMany(entity, range(1_000))
    await bus.start()
    const openings = () => logger.entries.filter(({ breaker }) => breaker === 'open')
    await expect.poll(() => openings().length, { interval: 5 }).toBeGreaterThan(10)
    expect(await bus.checkHealth()).toMatchObject({ status: 'degraded' })
    expect((await telemetry.points('keelson.messaging.breaker.state'))[0].value).toBeGreaterThan(0)
    isDown = false
    await expect.poll(() => active(entity)).toBe(0)

    const letters = await broker.dead(entity)
    expect(letters.length).toBeLessThanOrEqual(20)
    expect(done.size + letters.length).toBe(1_000)
    expect(attempts).toBeLessThanOrEqual(20 + openings().length)
    expect(openings()[0].message).toBe('Processor reached the maximum consecutive failure count of 5 and will stop.')
    expect(await bus.checkHealth()).toEqual({ status: 'up' })
  },
)

test('an open breaker neither dead-letters a prefetched last delivery nor resumes during shutdown', async () => {
  const [entity, logger] = [queue(broker.name(), { maxDeliveryCount: 1 }), recordLogs()]
  const bus = broker.bus({ logger })
  bus.handle(entity, () => Promise.reject(new DependencyError('down')), {
    prefetch: 10,
    circuitBreaker: { maxFailures: 2 },
  })
  await bus.sendMany(entity, range(10))
  await bus.start()
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
  await expect.poll(() => active(entity)).toBe(8)
  await bus.close()
  expect(logger.entries.map(({ message }) => message)).toContain(
    `Processor for ${entity.path} will not resume, because shutdown has started.`,
  )
  expect(
    (await broker.dead(entity)).filter(({ deadLetterReason }) => deadLetterReason === 'HttpRequestFailed'),
  ).toHaveLength(2)
})

test('cutting the connection again and again under load loses nothing', async () => {
  const [relay, entity, done] = [
    await startRelay(broker),
    queue(broker.name(), { maxDeliveryCount: 100, lockDurationMs: 1_000 }),
    new Set(),
  ]
  const bus = broker.bus({ connection: relay.connection, retry: { delayMs: 5, maxDelayMs: 20, maxRetries: 50 } })
  let cuts = 0
  const handler = async (n: number) => {
    await setTimeout(1)
    if (!done.has(n) && done.add(n).size % 150 === 0) relay.cut(cuts++)
  }
  bus.handle(entity, handler, { concurrency: 16, prefetch: 16 })
  await bus.start()
  await Promise.all(range(1_500).map((n) => bus.send(entity, n)))
  await expect.poll(() => active(entity)).toBe(0)
  expect([done.size, cuts]).toEqual([1_500, 10])
  expect(await broker.dead(entity)).toEqual([])
})

test('health shows the gap while the broker is away, and processing resumes', async () => {
  const [relay, entity, seen] = [await startRelay(broker), queue(broker.name()), []]
  const bus = broker.bus({ connection: relay.connection, retry: { delayMs: 5, maxDelayMs: 20 } })
  bus.handle(entity, (body) => void seen.push(body))
  await bus.start()
  relay.refusing = true
  relay.cut()
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'down' })
  await expect(bus.send(entity, 'refused', { timeoutMs: 1_000 })).rejects.toMatchObject({
    code: 'MESSAGING_UNAVAILABLE',
    kind: 'unavailable',
  })
  await broker.sendRaw(entity, { body: 'waiting' })
  relay.refusing = false
  await expect.poll(() => seen).toEqual(['waiting'])
  expect(await bus.checkHealth()).toEqual({ status: 'up' })
})

test('a lock is renewed by its token, also when a renewal goes missing and another message has the same id', async () => {
  const [relay, entity, runs] = [await startRelay(broker), queue(broker.name(), { lockDurationMs: 2_000 }), []]
  let dropped = 0
  relay.tap = (chunk) => {
    if (!chunk.includes('renew-lock') || dropped++ > 0) return true
    relay.cut()
    return false
  }
  const bus = broker.bus({ connection: relay.connection })
  bus.handle(entity, (body) => (runs.push(body), body === 'slow' ? setTimeout(2_600) : undefined), { concurrency: 2 })
  await bus.start()
  await broker.sendRaw(
    entity,
    ['slow', 'quick'].map((body) => ({ body, messageId: 'same' })),
  )
  await expect.poll(() => active(entity), { interval: 100 }).toBe(0)
  expect(runs).toEqual(['slow', 'quick'])
  expect(dropped).toBeGreaterThan(1)
})

test('a cut at any step of starting, receiving or closing heals, and never hangs', async () => {
  const relay = await startRelay(broker)
  for (let step = 1, writes = Infinity; writes >= step - 2; step += 2) {
    const [plain, ordered, seen] = [
      queue(broker.name(), { lockDurationMs: 1_000 }),
      queue(broker.name(), { requiresSession: true }),
      new Set(),
    ]
    const producer = broker.bus()
    await producer.sendMany(ordered, ['a', 'b'], { headers: (sessionId: string) => ({ sessionId }) })
    await producer.send(plain, 'plain').then(() => producer.close())
    writes = 0
    relay.tap = () => ++writes !== step || (relay.cut(), false)
    const bus = broker.bus({ connection: relay.connection, adminConnection: broker.connection })
    for (const entity of [plain, ordered]) bus.handle(entity, (body) => void seen.add(body), { sessionIdleMs: 5 })
    await bus.start()
    await expect.poll(() => seen, { interval: 5 }).toEqual(new Set(['a', 'b', 'plain']))
    await bus.close({ timeoutMs: Infinity })
  }
})
