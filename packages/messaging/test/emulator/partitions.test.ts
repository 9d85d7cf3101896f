import Long from 'long'
import { expect, test } from 'vitest'
import { bodies, messagesOf, peek, range, take, useEmulator } from './bare-sdk.js'

const bus = useEmulator()
const partitionOf = ({ sequenceNumber }) => sequenceNumber.shiftRight(48).toNumber()
const sendEach = async (sender, messages) => {
  for (const message of messages) await sender.sendMessages(message)
}

test('sequence numbers carry the partition, pass 2^53 and stay exact', async () => {
  const { sender, receiver } = await bus.queue({ enablePartitioning: true })
  await sendEach(sender, messagesOf(range(20)))
  const messages = await take(receiver, 20)
  expect(bodies(messages)).toEqual(range(20))
  expect(new Set(messages.map(partitionOf)).size).toBe(16)
  expect(messages.every(({ sequenceNumber }) => sequenceNumber.greaterThan(2 ** 53))).toBe(true)
  for (const message of messages) await receiver.deferMessage(message)
  expect(
    bodies(await receiver.receiveDeferredMessages([messages[0].sequenceNumber, messages[16].sequenceNumber])),
  ).toEqual([0, 16])

  const numbers = await sender.scheduleMessages(
    messagesOf(['a', 'b'], { partitionKey: 'k' }),
    new Date(Date.now() + 600_000),
  )
  await sender.cancelScheduledMessages(numbers[0])
  expect(bodies(await receiver.peekMessages(9, { fromSequenceNumber: numbers[0] }))).toEqual(['b'])
})

test('a peek answers from one partition, so only a walk of them all finds everything', async () => {
  const { sender, receiver } = await bus.queue({ enablePartitioning: true })
  await sendEach(sender, messagesOf(range(32)))
  expect(bodies(await peek(receiver))).toEqual([0, 16])
  const found = new Set()
  for (const partition of range(128)) {
    const fromSequenceNumber = Long.fromNumber(partition).shiftLeft(48)
    for (const { body } of await receiver.peekMessages(250, { fromSequenceNumber })) found.add(body)
  }
  expect(found.size).toBe(32)
})

test('a key or a session pins messages to a partition, through a topic and into the dead letters', async () => {
  await bus.admin.createTopic('parted', { enablePartitioning: true })
  await bus.admin.createSubscription('parted', 's')
  await sendEach(bus.client.createSender('parted'), [
    { body: 1, partitionKey: 'k' },
    { body: 2, sessionId: 'k' },
  ])
  const receiver = bus.receiver('parted/Subscriptions/s')
  const [first, second] = await take(receiver, 2)
  expect(second.sequenceNumber.subtract(first.sequenceNumber).toNumber()).toBe(1)
  await receiver.deadLetterMessage(first)
  const [dead] = await peek(bus.receiver('parted/Subscriptions/s', { subQueueType: 'deadLetter' }))
  expect(partitionOf(dead)).toBe(partitionOf(first))
  expect(partitionOf(dead)).toBeGreaterThan(32)
})

test('a duplicate has the same id and key, and a batch has one key', async () => {
  const { sender, counts } = await bus.queue({ enablePartitioning: true, requiresDuplicateDetection: true })
  await sendEach(
    sender,
    ['a', 'b', 'a'].map((partitionKey) => ({ body: 1, messageId: 'id', partitionKey })),
  )
  const batch = (fields = {}) => ['x', 'y'].map((messageId) => ({ body: 1, messageId, ...fields }))
  await expect(sender.sendMessages(batch())).rejects.toThrow('Batching brokered messages with distinct')
  await expect(sender.sendMessages({ body: 1 })).rejects.toThrow('either PartitionKey or MessageId')
  await sender.sendMessages(batch({ partitionKey: 'k' }))
  expect((await counts()).activeMessageCount).toBe(4)

  const plain = await bus.queue({ enablePartitioning: true })
  await plain.sender.sendMessages(batch())
  await expect(plain.sender.sendMessages(['a', 'b'].map((sessionId) => ({ body: 1, sessionId })))).rejects.toThrow(
    'distinct',
  )
})

test('the size reads back times 16, and an update that repeats it changes nothing', async () => {
  const queue = await bus.admin.createQueue('sized', { enablePartitioning: true, maxSizeInMegabytes: 2048 })
  expect((await bus.admin.updateQueue(queue)).maxSizeInMegabytes).toBe(32_768)
})

test("a session's messages expire together", async () => {
  const { sender, deadLetters, counts } = await bus.queue({
    requiresSession: true,
    deadLetteringOnMessageExpiration: true,
  })
  await sender.sendMessages([
    { body: 1, sessionId: 'a' },
    { body: 2, sessionId: 'a', timeToLive: 600_000 },
    { body: 3, sessionId: 'b' },
  ])
  bus.emulator.advanceClock(600_000)
  expect(bodies(await peek(deadLetters))).toEqual([1, 2])
  expect((await counts()).activeMessageCount).toBe(1)
})

test('a batch holds at most 4,500 messages', async () => {
  const { sender, counts } = await bus.queue()
  await expect(sender.sendMessages(messagesOf(range(4501).fill(0)))).rejects.toThrow('the limit is 4500')
  expect((await counts()).activeMessageCount).toBe(0)
})
