import fc from 'fast-check'
import Long from 'long'
import { expect, onTestFinished, test } from 'vitest'
import { Connection } from '../src/client/connection/connection.js'
import { encodedOf, keepEncoded, peekEncoded } from '../src/client/connection/encoded-messages.js'
import { retrySchema } from '../src/client/connection/retry.js'
import { CopySender } from '../src/client/sending/copy-sender.js'
import { exactCopy } from '../src/model/messages/exact-copy.js'
import { amqp, anyMessage, encodeParts, missingFrom, sendBytes } from './support/amqp.js'
import { range, useBroker } from './support/broker.js'

const broker = useBroker()

async function open(settings = {}) {
  const path = broker.name()
  await broker.manage((admin) => admin.createQueue(path, settings))
  const connection = new Connection({ connection: broker.connection, retry: retrySchema.parse({}) })
  onTestFinished(() => connection.close())
  const options = { fromSequenceNumber: Long.ZERO, abortSignal: new AbortController().signal }
  const peek = () => peekEncoded(connection.channel.manager(path), 250, options)
  return { path, connection, peek, sender: new CopySender(connection, path) }
}

const plain = (id, size = 1) =>
  encodeParts({ id: amqp.text(id), body: amqp.section(0x75, amqp.binary(Buffer.alloc(size))) })

test('a copy keeps the bytes of every AMQP type and body form', () => {
  fc.assert(
    fc.property(anyMessage, (parts) => {
      const copy = exactCopy(encodeParts(parts), { messageId: 'new', properties: { stamp: 1 }, timeToLiveMs: null })
      expect(missingFrom(copy, parts)).toEqual([])
    }),
    { seed: 1, numRuns: 200 },
  )
})

test('a received message, of one frame or many, gives the bytes that were sent', async () => {
  const [source, target] = [await open(), await open()]
  const shapes = fc.sample(anyMessage, { seed: 2, numRuns: 30 })
  shapes.push({ ...shapes[0], body: amqp.section(0x75, amqp.binary(Buffer.alloc(200_000, 'large'))) })
  await sendBytes(broker.port, source.path, shapes.map(encodeParts))
  const receiver = source.connection.channel.createReceiver(source.path)
  keepEncoded(receiver)
  const received = []
  while (received.length < shapes.length) received.push(...(await receiver.receiveMessages(1)))
  const copies = received.map((message, n) => exactCopy(encodedOf(message), { messageId: `copy${n}` }))
  expect(await target.sender.sendAll(copies, {})).toEqual(copies.map(() => undefined))
  const arrived = await target.peek()
  expect(arrived.map(({ messageId }) => messageId)).toEqual(shapes.map((_, n) => `copy${n}`))
  expect(arrived.flatMap((message, n) => missingFrom(encodedOf(message), shapes[n]))).toEqual([])
})

test('a copy can be scheduled, and given another time to live or none', async () => {
  const { path, sender, peek } = await open()
  await broker.sendRaw({ path }, { body: 1, timeToLive: 60_000, applicationProperties: { old: 1, kept: 2 } })
  const source = encodedOf((await peek())[0])
  const scheduledAt = new Date(Date.now() + 600_000)
  await sender.send(exactCopy(source, { timeToLiveMs: null, properties: { old: undefined, attempt: 2 } }), {})
  await sender.send(exactCopy(source, { timeToLiveMs: 90_000, scheduledAt }), {})
  const [, lasting, later] = await peek()
  expect([lasting.timeToLive, lasting.applicationProperties]).toEqual([undefined, { kept: 2, attempt: 2 }])
  expect(later).toMatchObject({ timeToLive: 90_000, state: 'scheduled', scheduledEnqueueTimeUtc: scheduledAt })
})

test('a message that the broker refuses fails alone', async () => {
  const { sender, peek } = await open()
  const bad = encodeParts({
    id: amqp.text('bad'),
    properties: [[amqp.text('list'), amqp.list([])]],
    body: amqp.section(0x77, amqp.null),
  })
  const fates = await sender.sendAll([plain('a'), bad, plain('b')], {})
  expect(fates.map((fate) => fate?.error.code)).toEqual([undefined, 'MESSAGING_REJECTED', undefined])
  expect((await peek()).map(({ messageId }) => messageId)).toEqual(['a', 'b'])
})

test.each([
  ['takes large messages', { maxMessageSizeInKilobytes: 102_400 }, [...range(30).map(() => 50_000), 1_500_000]],
  ['is partitioned and detects duplicates', { enablePartitioning: true, requiresDuplicateDetection: true }, range(30)],
])('copies reach an entity that %s', async (_, settings, sizes) => {
  const { path, sender } = await open(settings)
  const fates = await sender.sendAll(
    sizes.map((size, n) => plain(`m${n}`, size)),
    {},
  )
  expect(fates.filter(Boolean)).toEqual([])
  const { activeMessageCount } = await broker.manage((admin) => admin.getQueueRuntimeProperties(path))
  expect(activeMessageCount).toBe(sizes.length)
})
