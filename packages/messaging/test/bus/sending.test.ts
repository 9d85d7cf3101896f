import { execFile } from 'node:child_process'
import { inspect, promisify } from 'node:util'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { createBus, queue, topic } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { DefaultCredential, parseConnection } from '../../src/client/connection/connection-target.js'
import { range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()
const premium = useBroker({ tier: 'Premium' })

test('2,500 sends at once all arrive', async () => {
  const [entity, bus] = [queue(broker.name()), broker.bus({ retry: { maxRetries: 0 } })]
  await Promise.all(range(2_500).map((n) => bus.send(entity, n)))
  expect(await broker.peek(entity)).toHaveLength(2_500)
})

test('sendMany splits by size, keeps the order, and names what was not stored', async () => {
  const [entity, bus] = [queue(broker.name()), broker.bus()]
  await bus.sendMany(
    entity,
    range(30).map(() => 'x'.repeat(50_000)),
    { subject: 'big', headers: (_body, index) => ({ messageId: `m${index}` }) },
  )
  expect((await broker.peek(entity)).map(({ messageId, subject }) => messageId + subject)).toEqual(
    range(30).map((n) => `m${n}big`),
  )
  const sending = bus.sendMany(entity, ['small', 'x'.repeat(300_000)])
  await expect(sending).rejects.toMatchObject({
    name: 'PartialSendError',
    code: 'MESSAGING_MESSAGE_TOO_LARGE',
    unconfirmed: [1],
  })
})

test('what would be poison on arrival is refused at the sender, and nothing is sent', async () => {
  const [entity, bus] = [queue(broker.name(), { schema: z.object({ at: z.date().optional() }) }), broker.bus()]
  await bus.send(entity, {})
  await expect(bus.sendMany(entity, [{}, { at: new Date() }])).rejects.toMatchObject({ code: 'VALIDATION_FAILED' })
  await expect(bus.send(entity, undefined)).rejects.toThrow('cannot be serialized')
  await expect(bus.send(entity, {}, { properties: { nested: {} } })).rejects.toThrow('properties.nested')
  await expect(bus.send(topic('t').subscription('s'), 1)).rejects.toThrow('only through its topic')
  expect(await broker.peek(entity)).toHaveLength(1)
})

test('a scheduled message arrives at its time, unless it is cancelled', async () => {
  const [entity, bus, seen] = [queue(broker.name()), broker.bus(), []]
  bus.handle(entity, (body) => void seen.push([body, Date.now() >= at.getTime() - 5]))
  await bus.start()
  const at = new Date(Date.now() + 300)
  await bus.cancelScheduled(entity, await bus.schedule(entity, 'cancelled', new Date(Date.now() + 60_000)))
  await bus.send(entity, 'later', { scheduledAt: at })
  await expect.poll(() => seen).toEqual([['later', true]])
  await expect.poll(() => broker.peek(entity)).toEqual([])
})

test('a disabled bus counts its sends and says so once', async () => {
  const logger = recordLogs()
  const bus = createBus({ enabled: false, logger })
  bus.handle(queue('orders'), () => {})
  await bus.start()
  await bus.send(queue('orders'), 1)
  await bus.sendMany(queue('orders'), [2, 3])
  expect(bus.skippedSends).toBe(3)
  expect(logger.entries.filter(({ level }) => level === 'warn')).toHaveLength(1)
  expect(await bus.checkHealth()).toEqual({ status: 'up', detail: 'disabled' })
})

test('a bus that only sends is down while the broker is away', async () => {
  const relay = await startRelay(broker)
  const bus = broker.bus({ connection: relay.connection, entities: [queue(broker.name())] })
  await bus.start()
  expect(await bus.checkHealth()).toEqual({ status: 'up' })
  relay.refusing = true
  relay.cut()
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'down' })
})

test.each([
  'shop',
  'shop.servicebus.windows.net',
  'https://shop.servicebus.windows.net:443/',
  'sb://shop.servicebus.windows.net',
])('the namespace %s selects the default credential', (connection) => {
  expect(parseConnection(connection)).toEqual({
    host: 'shop.servicebus.windows.net',
    credential: expect.any(DefaultCredential),
  })
})

test('the emulator flag counts only when true, and a bad connection string is not repeated', () => {
  const key = 'Endpoint=sb://h/;SharedAccessKeyName=n;SharedAccessKey=c2VjcmV0='
  expect(parseConnection(`${key};UseDevelopmentEmulator=false`)).toEqual({
    host: 'h',
    plainText: false,
    connectionString: key,
  })
  expect(parseConnection(`${key};usedevelopmentemulator=True`)).toMatchObject({ plainText: true })
  expect(() => createBus({ connection: 'SharedAccessKey=c2VjcmV0=' })).toThrow(
    /^The Service Bus connection string needs Endpoint=sb:\/\/<host>$/,
  )
})

test('no error holds the key or a token', async () => {
  const relay = await startRelay(broker)
  relay.tap = () => (relay.cut(), false)
  const bus = broker.bus({
    connection: relay.connection.replace(/SharedAccessKey=[^;]+/, 'SharedAccessKey=c2VjcmV0'),
    topology: 'none',
    retry: { maxRetries: 3, delayMs: 10 },
  })
  const error = await bus.send(queue('q'), 1).catch((thrown) => thrown)
  expect(error.code).toBe('MESSAGING_UNAVAILABLE')
  expect(inspect(error, { depth: null })).not.toMatch(/c2VjcmV0|SharedAccessSignature/)
})

test('after close nothing keeps the process alive, even with a cut connection and waiting sessions', async () => {
  const relay = await startRelay(broker)
  let cuts = 0
  relay.tap = (chunk) => !chunk.includes('cut here') || cuts++ > 0 || (relay.cut(), false)
  const program = `
    import { createBus, queue } from '@keelson/messaging'
    const bus = createBus({ connection: process.argv[1], topology: 'provision', replyQueue: queue('replies'), retry: { attemptTimeoutMs: 600_000 } })
    const handled = new Promise((resolve) => bus.handle(queue('plain'), () => void resolve()))
    bus.handle(queue('ordered', { requiresSession: true }), () => {}, { concurrency: 3 })
    await bus.start()
    await bus.send(queue('plain'), 'cut here')
    await handled
    await new Promise((resolve) => setTimeout(resolve, 500))
    await bus.close()
    setTimeout(() => console.log(process.getActiveResourcesInfo()), 2000).unref()`
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', program, relay.connection],
    { cwd: import.meta.dirname },
  )
  expect({ stdout, stderr, cuts }).toEqual({ stdout: '', stderr: '', cuts: 2 })
})

test('a batch has at most 1 MB where a message may have more, and a larger message goes alone', async () => {
  const [entity, bus] = [queue(premium.name()), premium.bus({ topology: 'none' })]
  await premium.manage((admin) => admin.createQueue(entity.path, { maxMessageSizeInKilobytes: 10_240 }))
  await bus.sendMany(entity, [...range(30).map(() => 'x'.repeat(50_000)), 'x'.repeat(1_500_000)])
  expect(await premium.peek(entity)).toHaveLength(31)
})

test('a partitioned entity that refuses a mixed batch gets every message, each key in order', async () => {
  const [entity, bus, seen] = [queue(broker.name()), broker.bus(), { a: [], b: [], undefined: [] }]
  await broker.manage((admin) =>
    admin.createQueue(entity.path, { enablePartitioning: true, requiresDuplicateDetection: true }),
  )
  const headers = (n) => ({ partitionKey: ['a', 'b'][n % 3] })
  for (const bodies of [range(6), range(12).slice(6)]) await bus.sendMany(entity, bodies, { headers })
  bus.handle(entity, (n, { partitionKey }) => void seen[partitionKey].push(n))
  await bus.start()
  await expect
    .poll(() => seen)
    .toEqual({ a: [0, 3, 6, 9], b: [1, 4, 7, 10], undefined: expect.arrayContaining([2, 5, 8, 11]) })
})

test('a time to live of 90 days is not cut to 49', async () => {
  const [entity, bus, day] = [queue(premium.name()), premium.bus(), 86_400_000]
  const options = { timeToLiveMs: 90 * day }
  await Promise.all([bus.send(entity, 1, options), bus.sendMany(entity, [2, 3], options)])
  await bus.sendPrepared([await bus.prepare(entity, 4, options)])
  const active = async () =>
    (await premium.manage((admin) => admin.getQueueRuntimeProperties(entity.path))).activeMessageCount
  premium.emulator.advanceClock(89 * day)
  expect(await active()).toBe(4)
  premium.emulator.advanceClock(2 * day)
  expect(await active()).toBe(0)
})
