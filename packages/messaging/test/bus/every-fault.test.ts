import { setTimeout } from 'node:timers/promises'
import fc from 'fast-check'
import { test } from 'vitest'
import { z } from 'zod'
import { createBus, deadLetter, messageType, queue, retryLater, topic } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { range } from '../support/broker.js'

// Vitest fails the run on anything uncaught. For more orders, set KEELSON_TEST_SEEDS=2,3,4.
const seeds = (process.env.KEELSON_TEST_SEEDS ?? '1').split(',').map(Number)
const Double = messageType('Double', { schema: z.number(), reply: z.number() })
const settings = { lockDurationMs: 1_000, maxDeliveryCount: 100 }
const [plain, batched, asked] = ['plain', 'batched', 'asked'].map((name) => queue(name, settings))
const ordered = queue('ordered', { ...settings, requiresSession: true })
const events = topic('events')
const retried = events.subscription('retried', settings)

/** Each begins a fault. One that lasts gives the function that ends it, and `deaf` says that nothing can arrive meanwhile. */
const faults = [
  { name: 'throttle', begin: (all) => all.throttle() },
  { name: 'detach', begin: (all) => all.detachLinks() },
  { name: 'forced detach', begin: (all) => all.detachLinks({ condition: 'amqp:link:detach-forced' }) },
  { name: 'end sessions', begin: (all) => all.endAmqpSessions() },
  { name: 'clean close', begin: (all) => all.closeConnections() },
  { name: 'busy close', begin: (all) => all.closeConnections({ condition: 'com.microsoft:server-busy' }) },
  { name: 'drop', begin: (all) => all.dropConnections() },
  { name: 'silence', begin: (all) => all.silenceConnections(), deaf: true },
  { name: 'refuse', begin: (all) => [all.refuseConnections(), all.dropConnections()][0], deaf: true },
  { name: 'lose locks', begin: (all) => all.loseLocks() },
  { name: 'expire tokens', begin: (all) => all.expireTokens() },
]

async function startSystem(EnablePartitioning) {
  const entity = (Name, more = {}) => ({ Name, Properties: { EnablePartitioning, ...more } })
  const Queues = [
    entity('plain', { RequiresDuplicateDetection: true }),
    entity('batched'),
    entity('asked'),
    entity('ordered', { RequiresSession: true }),
  ]
  const emulator = await startEmulator({
    config: { UserConfig: { Namespaces: [{ Queues, Topics: [entity('events')] }] } },
  })
  const bus = createBus({
    connection: emulator.connectionString,
    topology: 'provision',
    replyQueue: queue('replies', { lockDurationMs: 1_000 }),
    retry: { delayMs: 10, maxDelayMs: 50 },
    silenceTimeoutMs: 1_500,
  })
  const [done, order] = [new Set(), { a: [], b: [] }]
  const work = async (id, { attempt }) => {
    await setTimeout(1)
    if (id.endsWith('-1') && attempt < 2) return retryLater(1)
    return id.endsWith('-2') ? deadLetter('No') : void done.add(id)
  }
  bus.handle(plain, work, { concurrency: 4, prefetch: 4 })
  bus.handle(retried, (id, context) => (context.attempt < 2 ? Promise.reject(new Error('once')) : work(id, context)), {
    retries: { delaysMs: [1] },
  })
  bus.handleBatch(batched, (items) => Promise.all(items.map(({ body, context }) => work(body, context))), {
    maxSize: 4,
    maxWaitMs: 10,
  })
  bus.handle(ordered, (id, { sessionId }) => void (done.add(id), order[sessionId].push(id)), {
    concurrency: 2,
    sessionIdleMs: 20,
  })
  bus.handle(asked.of(Double), (n) => n * 2)
  for (const source of [plain, retried, batched]) bus.handleDeadLetters(source, (id) => void done.add(id))
  await bus.start()
  return { emulator, bus, done, order }
}

test.concurrent.for(
  seeds.flatMap((seed) => [
    [seed, false],
    [seed, true],
  ]),
)(
  'under every fault nothing confirmed is lost, and each heals (seed %i, partitioned: %s)',
  async ([seed, partitioned], { expect, onTestFinished }) => {
    const { emulator, bus, done, order } = await startSystem(partitioned)
    onTestFinished(() => bus.close({ timeoutMs: 2_000 }).then(() => emulator.close()))
    const [confirmed, sentInOrder] = [[], { a: [], b: [] }]
    const plan = fc.tuple(
      fc.shuffledSubarray(faults, { minLength: faults.length }),
      fc.array(fc.nat(30), { minLength: faults.length }),
    )
    const [[shuffled, delays]] = fc.sample(plan, { seed: seed * 2 + Number(partitioned), numRuns: 1, unbiased: true })

    async function traffic(round) {
      const ids = (name) => range(5).map((n) => `${name}-${round}-${n}`)
      const send = (entity, list, options?) => bus.sendMany(entity, list, options).then(() => confirmed.push(...list))
      const inSession = async (sessionId) => {
        for (const id of ids(sessionId))
          await send(ordered, [id], { sessionId }).then(() => sentInOrder[sessionId].push(id))
      }
      const ask = async () => expect(await bus.request(asked.of(Double), round, { timeoutMs: 120_000 })).toBe(round * 2)
      await Promise.all([
        send(plain, ids('p')),
        send(events, ids('e')),
        send(batched, ids('t')),
        inSession('a'),
        inSession('b'),
        ask(),
      ])
    }

    for (const [round, { name, begin, deaf }] of shuffled.entries()) {
      const flowing = traffic(round)
      flowing.catch(() => {})
      await setTimeout(delays[round])
      const end = begin(emulator.faults)
      if (deaf) expect((await bus.checkHealth({ timeoutMs: 200 })).status, name).toBe('down')
      // A silent connection is left so: the bus has to give it up by itself.
      if (typeof end === 'function' && name !== 'silence') await setTimeout(50).then(end)
      await flowing
      await expect.poll(() => bus.checkHealth(), { message: name }).toEqual({ status: 'up' })
      emulator.faults.clear()
    }
    await expect.poll(() => confirmed.filter((id) => !done.has(id))).toEqual([])
    expect(confirmed).toHaveLength(faults.length * 25)
    expect({ a: [...new Set(order.a)], b: [...new Set(order.b)] }).toEqual(sentInOrder)
  },
)
