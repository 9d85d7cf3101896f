import { expect, test } from 'vitest'
import { z } from 'zod'
import { abandon, deadLetter, DependencyError, queue, retryLater } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { range, useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })
const bodiesOf = (items) => items.map(({ body }) => body)
const letters = async (entity) =>
  (await broker.dead(entity)).map(({ body, deadLetterReason }) => [body, deadLetterReason])

async function handling(settings, bodies, handler, options, sendOptions = {}) {
  const [entity, logger] = [queue(broker.name(), settings), recordLogs()]
  const bus = broker.bus({ logger })
  bus.handleBatch(entity, handler, { maxWaitMs: 60_000, ...options })
  await bus.sendMany(queue(entity.path), bodies, sendOptions)
  await bus.start()
  return { entity, bus, logger }
}

test('a batch starts when it is full, or when it has waited', async () => {
  const batches = []
  const { entity } = await handling({}, range(25), (items) => void batches.push(bodiesOf(items)), {
    maxSize: 10,
    maxWaitMs: 1_000,
  })
  await expect.poll(() => broker.peek(entity)).toEqual([])
  expect(batches).toEqual([range(25).slice(0, 10), range(25).slice(10, 20), range(25).slice(20)])
})

test('poison is taken out first, and each item has its own outcome', async () => {
  const [outcomes, batches] = [[undefined, deadLetter('One'), undefined, abandon(), retryLater(60_000), undefined], []]
  const handler = (items) => (batches.push(bodiesOf(items)), items.map(({ body }) => outcomes[body]))
  const { entity } = await handling({ schema: z.number(), maxDeliveryCount: 1 }, [0, 1, 'x', 2, 3, 4, 5], handler, {
    maxSize: 7,
  })
  await expect.poll(() => broker.peek(entity)).toMatchObject([{ body: 4, state: 'scheduled' }])
  expect(batches).toEqual([range(6)])
  expect(await letters(entity)).toEqual([
    [1, 'One'],
    ['x', 'PoisonMessage'],
    [3, 'MaxDeliveryCountExceeded'],
  ])
})

test.each([
  ['MaxDeliveryCountExceeded', new Error('bad row')],
  ['HttpRequestFailed', new DependencyError('500')],
])('bad items take no neighbour with them, even on a last delivery (%s)', async (reason, error) => {
  const done = []
  const handler = (items) =>
    items.some(({ body }) => body < 4) ? Promise.reject(error) : void done.push(...bodiesOf(items))
  const { entity, bus } = await handling({ maxDeliveryCount: 1 }, range(8), handler, { maxSize: 8 })
  await expect.poll(() => letters(entity)).toEqual(range(4).map((n) => [n, reason]))
  expect(done).toEqual([4, 5, 6, 7])
  expect(await bus.checkHealth()).toEqual({ status: 'up' })
})

test('in an outage a batch gives the breaker one verdict, and most of its items are spared the call', async () => {
  const sizes = []
  const handler = (items) => (sizes.push(items.length), Promise.reject(new DependencyError('down')))
  const { bus, entity } = await handling({}, range(20), handler, { maxSize: 20, circuitBreaker: { maxFailures: 2 } })
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
  expect(sizes).toEqual([20, 1, 1, 1, 20, 1, 1, 1])
  expect(await broker.dead(entity)).toEqual([])
})

test("a session's batch holds that session only, and nothing passes a message that failed", async () => {
  const [done, mixed] = [{ a: [], b: [] }, []]
  const handler = (items) => {
    mixed.push(new Set(items.map(({ context }) => context.sessionId)).size)
    if (items.some(({ body, context }) => body === 4 && context.deliveryCount < 2)) throw new Error('not yet')
    for (const { body, context } of items) done[context.sessionId].push(body)
  }
  const headers = (n) => ({ sessionId: n % 2 ? 'b' : 'a' })
  const options = { maxSize: 4, maxWaitMs: 50, concurrency: 2 }
  await handling({ requiresSession: true, maxDeliveryCount: 3 }, range(12), handler, options, { headers })
  await expect.poll(() => done).toEqual({ a: [0, 2, 4, 6, 8, 10], b: [1, 3, 5, 7, 9, 11] })
  expect(new Set(mixed)).toEqual(new Set([1]))
})

test('a middleware that admits one message at a time does not deadlock a batch', async () => {
  const [entity, bus, done] = [queue(broker.name()), broker.bus(), []]
  let turn = Promise.resolve()
  bus.use((_context, next) => (turn = turn.then(next)))
  bus.handleBatch(entity, (items) => void done.push(...bodiesOf(items)), { maxSize: 2, maxWaitMs: 60_000 })
  await bus.sendMany(entity, range(2))
  await bus.start()
  await expect.poll(() => done).toEqual(range(2))
  expect(() => broker.bus().handleBatch(entity, () => {}, { maxSize: 0 })).toThrow('maxSize')
})
