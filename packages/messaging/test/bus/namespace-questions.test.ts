// No document settles how Azure answers these. The emulator follows our best guess; KEELSON_TEST_SERVICEBUS asks Azure.
import { expect, onTestFinished, test } from 'vitest'
import { deadLetter, queue, topic } from '@keelson/messaging'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { range, useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })
const basic = useBroker({ tier: 'Basic' })

async function partitioned(settings = {}) {
  const name = broker.name()
  await broker.manage((admin) => admin.createQueue(name, { enablePartitioning: true, ...settings }))
  return name
}

function operate(connection) {
  const deadLetters = createDeadLetters({ connection })
  onTestFinished(() => deadLetters.close())
  return deadLetters
}

test('a session handler starts on a partitioned entity, whose numbers are per partition', async () => {
  const [entity, bus, seen] = [
    queue(await partitioned({ requiresSession: true }), { requiresSession: true }),
    broker.bus(),
    [],
  ]
  bus.handle(entity, (n) => void seen.push(n), { concurrency: 4 })
  await bus.start()
  await bus.sendMany(entity, range(4), { headers: (n) => ({ sessionId: `s${String(n)}` }) })
  await expect.poll(() => seen.sort()).toEqual(range(4))
})

test('provisioning a partitioned entity leaves its size as it was', async () => {
  const name = await partitioned({ maxSizeInMegabytes: 1_024 })
  const before = await broker.manage((admin) => admin.getQueue(name))
  await broker.bus({ entities: [queue(name, { maxDeliveryCount: 3 })] }).start()
  expect(await broker.manage((admin) => admin.getQueue(name))).toMatchObject({
    maxDeliveryCount: 3,
    maxSizeInMegabytes: before.maxSizeInMegabytes,
  })
})

test('a numeric correlation rule matches the number that the bus sends', async () => {
  const [events, values] = [topic(broker.name()), [5, -5, 1.5, 2 ** 40]]
  const rules = values.map((level, index) => ({ name: `r${index}`, properties: { level } }))
  const [subscription, bus, seen] = [events.subscription('s', { rules }), broker.bus(), []]
  bus.handle(subscription, (n) => void seen.push(n))
  await bus.start()
  for (const level of [6, ...values]) await bus.send(events, level, { properties: { level } })
  await expect.poll(() => seen).toEqual(values)
})

test('entities are listed on the Basic tier, which has no topics', async () => {
  const connection = process.env.KEELSON_TEST_SERVICEBUS_BASIC ?? basic.connection
  await expect(operate(connection).entities()).resolves.toBeInstanceOf(Array)
})

test('every dead letter of a partitioned entity is listed', async () => {
  const [entity, bus] = [queue(await partitioned()), broker.bus()]
  bus.handle(entity, () => deadLetter('No'), { concurrency: 8 })
  await bus.start()
  await Promise.all(range(40).map((n) => bus.send(entity, n)))
  await expect
    .poll(
      async () => (await broker.manage((admin) => admin.getQueueRuntimeProperties(entity.path))).deadLetterMessageCount,
    )
    .toBe(40)
  const listed = []
  for await (const letter of operate(broker.connection).list({ entityPath: entity.path })) listed.push(letter)
  expect(listed).toHaveLength(40)
})
