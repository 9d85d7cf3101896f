import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import rhea from 'rhea'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { deadLetter, DependencyError, messageType, queue, retryLater, topic } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { peekEncoded, encodedOf } from '../../src/client/connection/encoded-messages.js'
import { entriesOf } from '../../src/model/amqp/encoding.js'
import { splitSections } from '../../src/model/amqp/sections.js'
import { exactCopy } from '../../src/model/messages/exact-copy.js'
import { range, startRelay, useBroker } from '../support/broker.js'
import Long from 'long'

const broker = useBroker()
const guarded = useBroker({ keys: { listener: ['Listen'] } })
const down = () => Promise.reject(new DependencyError('down'))
const scheduled = (entity) => async () => (await broker.peek(entity)).filter(({ state }) => state === 'scheduled')
const encodedOn = async (path) => {
  const options = { fromSequenceNumber: Long.ZERO, abortSignal: new AbortController().signal }
  return (await peekEncoded(broker.sdk.createReceiver(path), 10, options)).map(encodedOf)
}

test('retryLater frees the slot, passes duplicate detection, and counts attempts', async () => {
  const [entity, bus, seen] = [queue(broker.name(), { duplicateDetectionMs: 3_600_000 }), broker.bus(), []]
  bus.handle(entity, (body, { attempt, originalMessageId }) => {
    seen.push([body, attempt, originalMessageId])
    if (body === 'slow' && attempt < 3) return retryLater(600_000)
  })
  await bus.start()
  await bus.sendMany(entity, ['slow', 'quick'], { headers: (messageId: string) => ({ messageId }) })
  for (const count of [2, 3]) {
    await expect.poll(() => seen).toHaveLength(count)
    await expect.poll(() => broker.peek(entity)).toMatchObject([{ state: 'scheduled' }])
    broker.emulator.advanceClock(600_000)
  }
  await expect.poll(() => broker.peek(entity)).toEqual([])
  expect(seen).toEqual([
    ['slow', 1, 'slow'],
    ['quick', 1, 'quick'],
    ['slow', 2, 'slow'],
    ['slow', 3, 'slow'],
  ])
})

test("the copy keeps another stack's bytes and types", async () => {
  const [entity, bus, { types }] = [queue(broker.name()), broker.bus(), rhea]
  await bus.send(entity, 0, { timeToLiveMs: 1 })
  broker.emulator.purge()
  const applicationProperties = {
    guid: types.wrap_uuid(Buffer.alloc(16, 7)),
    int: types.wrap_int(5),
    real: types.wrap_double(3),
  }
  await broker.sendRaw(entity, { bodyType: 'value', body: '{"a":1}', applicationProperties })
  const [source] = (await encodedOn(entity.path)).map(splitSections)
  const worker = broker.bus()
  worker.handle(entity, () => retryLater(60_000))
  await worker.start()
  await expect.poll(() => broker.peek(entity)).toMatchObject([{ state: 'scheduled' }])
  const [copy] = (await encodedOn(entity.path)).map(splitSections)
  expect(copy.body).toEqual(source.body)
  expect([...entriesOf(copy.applicationProperties)].slice(0, 3)).toEqual([...entriesOf(source.applicationProperties)])
})

test("a subscription's retries reach no sibling, and their dead letters reach its dead-letter handler", async () => {
  const events = topic(broker.name())
  const [billing, audit, bus, seen] = [events.subscription('billing'), events.subscription('audit'), broker.bus(), []]
  const fail = (_body, { attempt, entityPath }) => (seen.push([attempt, entityPath]), Promise.reject(new Error('bug')))
  bus.handleDeadLetters(
    billing,
    (_body, context) => void seen.push([context.deadLetterReason, context.originalMessageId]),
  )
  bus.handle(billing, fail, { retries: { delaysMs: [1, 1] } })
  expect(bus.topology().map(({ path }) => path)).toContain(`${events.path}--billing--retries`)
  await broker.bus({ entities: [audit] }).start()
  await bus.start()
  await bus.send(events, 1, { messageId: 'm' })
  await expect
    .poll(() => seen)
    .toEqual([...[1, 2, 3].map((attempt) => [attempt, billing.path]), ['RetriesExhausted', 'm']])
  expect(await broker.peek(audit)).toHaveLength(1)
})

test('retries hide no outage from the breaker, nor does a retryLater that names its cause', async () => {
  const caught = () => retryLater(60_000, { cause: new DependencyError('down') })
  for (const handler of [down, caught]) {
    const [entity, bus] = [queue(broker.name()), broker.bus()]
    bus.handle(entity, handler, { retries: { delaysMs: [60_000] } })
    await bus.sendMany(entity, range(20))
    await bus.start()
    await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
    await expect.poll(scheduled(entity)).toHaveLength(5)
  }
})

test('a cut between the copy and the completion repeats work, and the second copy is a duplicate', async () => {
  const [relay, attempts] = [await startRelay(broker), []]
  const entity = queue(broker.name(), { duplicateDetectionMs: 600_000, lockDurationMs: 1_000 })
  const bus = broker.bus({ connection: relay.connection })
  relay.tap = (chunk) => !chunk.includes('x-retry-id') || void (relay.tap = () => false)
  bus.handle(entity, () => retryLater(60_000))
  await bus.start()
  await broker.sendRaw(entity, { body: 1, messageId: 'm' })
  await expect.poll(scheduled(entity)).toHaveLength(1)
  relay.refusing = true
  relay.cut()
  await bus.close({ timeoutMs: 1 })
  const successor = broker.bus()
  successor.handle(entity, (_body, { attempt }) => (attempts.push(attempt), retryLater(60_000)))
  await successor.start()
  await expect.poll(() => broker.peek(entity)).toMatchObject([{ state: 'scheduled' }])
  expect(attempts).toEqual([1])
})

test('without the right to send a copy, the message is never completed', async () => {
  const [entity, logger] = [queue(guarded.name(), { maxDeliveryCount: 2 }), recordLogs()]
  await guarded.bus().send(entity, 1)
  const bus = guarded.bus({ connection: guarded.emulator.connectionStringFor('listener'), topology: 'none', logger })
  bus.handle(entity, () => retryLater(1))
  await bus.start()
  await expect.poll(() => guarded.dead(entity)).toMatchObject([{ body: 1, deadLetterReason: 'RetryFailed' }])
})

test('where a retry cannot be made, registration or the dead letter says why', async () => {
  const [ordered, bus] = [queue(broker.name(), { requiresSession: true }), broker.bus()]
  const events = topic(broker.name())
  expect(() => bus.handle(ordered, () => {}, { retries: { delaysMs: [1] } })).toThrow('has sessions')
  expect(() => retryLater(NaN)).toThrow('a delay in milliseconds')
  bus.handle(events.subscription('s'), () => retryLater(1))
  await bus.start()
  await bus.send(events, 1)
  await expect
    .poll(() => broker.dead(events.subscription('s')))
    .toMatchObject([{ deadLetterReason: 'RetryUnavailable' }])
})

test('a request is retried within its deadline, and not past it', async () => {
  const Ask = messageType('Ask', { schema: z.number(), reply: z.number() })
  const [entity, bus] = [queue(broker.name()).of(Ask), broker.bus({ replyQueue: queue(broker.name()) })]
  bus.handle(entity, (n, { attempt }) => (attempt < n ? down() : attempt), { retries: { delaysMs: [1, 60_000] } })
  await bus.start()
  expect(await bus.request(entity, 2)).toBe(2)
  await expect(bus.request(entity, 3)).rejects.toMatchObject({ remoteCode: 'HttpRequestFailed' })
})

test("a retry's stamps mean nothing on a replay's attempt, or on a new message that inherits its properties", async () => {
  const [entity, next, bus, seen] = [queue(broker.name()), queue(broker.name()), broker.bus(), []]
  bus.handle(entity, async (_body, { attempt, messageId, originalMessageId, properties }) => {
    seen.push([attempt, originalMessageId])
    if (messageId === 'replayed') return
    if (attempt === 1) return retryLater(0)
    await bus.send(next, 1, { properties })
    return deadLetter('No')
  })
  await bus.start()
  await bus.send(entity, 1, { messageId: 'm', properties: { tenant: 't' } })
  await expect.poll(() => broker.dead(entity)).toHaveLength(1)
  expect((await broker.peek(next))[0].applicationProperties).toEqual({ tenant: 't' })
  const [letter] = await encodedOn(`${entity.path}/$DeadLetterQueue`)
  await bus.sendPrepared([
    { format: 1, path: entity.path, messageId: '', bytes: exactCopy(letter, { messageId: 'replayed' }) },
  ])
  await expect
    .poll(() => seen)
    .toEqual([
      [1, 'm'],
      [2, 'm'],
      [1, 'm'],
    ])
})

test("an operator who lists a subscription is led to its dead retries, whose replay is the same message's first attempt", async () => {
  const events = topic(broker.name())
  const [billing, retries, bus, seen] = [
    events.subscription('billing'),
    `${events.path}--billing--retries`,
    broker.bus(),
    [],
  ]
  const cli = (...args) =>
    promisify(execFile)(process.execPath, [
      join(import.meta.dirname, '../../bin/keelson-sb.js'),
      'dlq',
      ...args,
      '-n',
      broker.connection,
    ])
  const handler = (_body, { attempt, originalMessageId }) =>
    seen.push([attempt, originalMessageId]) < 3 ? down() : undefined
  bus.handle(billing, handler, { retries: { delaysMs: [1] } })
  await bus.start()
  await bus.send(events, 1, { messageId: 'm' })
  await expect.poll(() => broker.dead({ path: retries })).toHaveLength(1)
  expect((await cli('list', '-e', billing.path)).stderr).toContain(`dlq list -e ${retries}`)
  await cli('replay', '-e', retries, '--all')
  await expect
    .poll(() => seen)
    .toEqual([
      [1, 'm'],
      [2, 'm'],
      [1, 'm'],
    ])
})
