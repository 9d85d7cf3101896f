import { setTimeout } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { z } from 'zod'
import { withSpan } from '@keelson/core'
import { abandon, complete, deadLetter, DependencyError, messageType, queue, topic } from '@keelson/messaging'
import { recordLogs } from '../../../../test/support/logger.js'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { gate, range, useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })
const Order = z.object({ id: z.number() })
const reasons = async (entity) => (await broker.dead(entity)).map((letter) => letter.deadLetterReason)

async function handling(settings, handler, options?, busOptions?) {
  const entity = queue(broker.name(), settings)
  const bus = broker.bus(busOptions)
  bus.handle(entity, handler, options)
  await bus.start()
  return { entity, bus }
}

test('complete, nothing, abandon and deadLetter each settle as they say', async () => {
  const seen = []
  const { entity, bus } = await handling({}, (body, { deliveryCount, properties }) => {
    seen.push([body, deliveryCount, properties.tried])
    if (body === 'complete') return complete()
    if (body === 'abandon' && deliveryCount === 0) return abandon({ tried: true })
    if (body === 'dead') return deadLetter('Nope', 'x'.repeat(10_000))
  })
  await bus.sendMany(entity, ['complete', 'nothing', 'abandon', 'dead'])
  await expect.poll(() => seen).toHaveLength(5)
  await expect.poll(() => broker.peek(entity)).toEqual([])
  expect(seen).toContainEqual(['abandon', 1, true])
  const [letter] = await broker.dead(entity)
  expect(letter).toMatchObject({ body: 'dead', deadLetterReason: 'Nope' })
  expect(letter.deadLetterErrorDescription).toHaveLength(4_096)
})

test('bad JSON and a failed schema are poison, and a byte-order mark is not', async () => {
  const [handler, logger] = [vi.fn(), recordLogs()]
  const { entity } = await handling({ schema: Order }, handler, {}, { logger })
  const bodies = ['{nope', '{"id":"1"}', '', '\ufeff{"id":7}']
  await broker.sendRaw(
    entity,
    bodies.map((text, index) => ({ body: Buffer.from(text), messageId: `m${index}` })),
  )
  await expect.poll(() => broker.peek(entity)).toEqual([])
  expect(await reasons(entity)).toEqual(['PoisonMessage', 'PoisonMessage', 'PoisonMessage'])
  expect(handler.mock.calls.map(([body]) => body)).toEqual([{ id: 7 }])
  expect(logger.entries).toContainEqual(
    expect.objectContaining({ level: 'error', message: 'An error occurred while deserializing message m0' }),
  )
})

test('headers and properties arrive as they were sent, through another serializer', async () => {
  const serializer = {
    contentType: 'text/plain',
    serialize: (text) => Buffer.from(text),
    deserialize: (bytes) => bytes.toString(),
  }
  const handler = vi.fn()
  const { entity, bus } = await handling({}, handler, {}, { serializer })
  const headers = {
    messageId: 'm',
    subject: 's',
    correlationId: 'c',
    properties: { at: new Date(5_000), n: 1.5, yes: true },
  }
  await bus.send(entity, '{plain', headers)
  await expect
    .poll(() => handler.mock.calls[0])
    .toMatchObject(['{plain', { ...headers, contentType: 'text/plain', deliveryCount: 0 }])
})

test.each([
  ['HttpRequestFailed', () => new DependencyError('billing is down')],
  ['HttpRequestTimeout', () => new DOMException('too slow', 'TimeoutError')],
  ['MaxDeliveryCountExceeded', () => new Error('a bug')],
])("the entity's own last delivery ends in %s", async (reason, fail) => {
  const name = broker.name()
  await broker.manage((admin) => admin.createQueue(name, { maxDeliveryCount: 3 }))
  const [entity, bus, last] = [queue(name, { maxDeliveryCount: 8 }), broker.bus({ topology: 'none' }), []]
  bus.handle(entity, (_body, context) => (last.push(context.isLastDelivery), Promise.reject(fail())))
  await bus.start()
  await bus.send(entity, 1)
  await expect
    .poll(() => broker.dead(entity))
    .toMatchObject([{ deadLetterReason: reason, deadLetterErrorDescription: fail().message }])
  expect(last).toEqual([false, false, true])
})

test('deadLetterOnFailure and onError replace the default outcome, and a handler overrides the bus', async () => {
  const onError = (error) => (error.message === 'ignore' ? complete() : undefined)
  const fail = (body) => Promise.reject(new Error(body))
  const { entity, bus } = await handling(
    {},
    fail,
    { deadLetterOnFailure: 'Mine' },
    { defaults: { deadLetterOnFailure: true, onError } },
  )
  await bus.sendMany(entity, ['ignore', 'bad'])
  await expect.poll(() => broker.peek(entity)).toEqual([])
  expect(await broker.dead(entity)).toMatchObject([{ body: 'bad', deadLetterReason: 'Mine' }])
})

test('manual settlement happens once, and a message left unsettled comes again', async () => {
  const errors = []
  const handler = async (_body, context) => {
    if (context.deliveryCount === 0) return
    await context.deadLetter('ByHand')
    await context.complete().catch((error) => errors.push(error.code))
  }
  const { entity, bus } = await handling({}, handler, { autoComplete: false })
  await bus.send(entity, 1)
  await expect.poll(() => errors).toEqual(['MESSAGING_INVALID_STATE'])
  expect(await reasons(entity)).toEqual(['ByHand'])
})

test('a dead-letter handler gets poison too, and what it fails on stays', async () => {
  const [entity, bus, seen] = [queue(broker.name(), { schema: Order }), broker.bus(), []]
  bus.handle(entity, () => deadLetter('Nope'))
  const drain = (body, context) => {
    seen.push([body, context.deadLetterReason])
    if (seen.length === 1) throw new Error('not yet')
  }
  bus.handleDeadLetters(entity, drain, { backoff: { delayMs: 5 } })
  await bus.start()
  await broker.sendRaw(entity, [{ body: { id: 1 } }, { body: 'junk' }])
  await expect.poll(() => seen).toHaveLength(3)
  await expect.poll(() => broker.dead(entity)).toEqual([])
  expect(seen).toEqual(
    expect.arrayContaining([
      [{ id: 1 }, 'Nope'],
      [undefined, 'PoisonMessage'],
    ]),
  )
})

test('each message type has its own schema and handler, and an unknown one is dead-lettered', async () => {
  const [Placed, Noted] = [messageType('Placed', { schema: Order }), messageType('Noted', { schema: z.string() })]
  const events = topic(broker.name())
  const [all, bus, seen] = [events.subscription('all'), broker.bus(), []]
  bus.handle(all.of(Placed), (order) => void seen.push(order.id))
  bus.handle(all.of(Noted), (note) => void seen.push(note))
  await bus.start()
  await bus.send(events.of(Placed), { id: 1 }, { subject: 'anything' })
  await broker.sendRaw(events, [
    { body: 'from .NET', subject: 'Noted' },
    { body: 1, subject: 'Other' },
  ])
  await expect.poll(() => reasons(all)).toEqual(['UnknownMessageType'])
  expect(seen).toEqual([1, 'from .NET'])
})

test('close lets running handlers finish, send and settle, and hands back what was prefetched', async () => {
  const [release, results, started] = [gate(), queue(broker.name()), []]
  const handler = async (body) => {
    started.push(body)
    await release.opened
    await bus.send(results, body)
  }
  const { entity, bus } = await handling({}, handler, { concurrency: 2, prefetch: 10 })
  await bus.sendMany(entity, range(6))
  await expect.poll(() => started).toHaveLength(2)
  const closing = bus.close()
  await setTimeout(50)
  release.open()
  await closing
  expect((await broker.peek(results)).map(({ body }) => body).sort()).toEqual([0, 1])
  expect((await broker.peek(entity)).map(({ body }) => body)).toEqual([2, 3, 4, 5])
  await expect(bus.send(entity, 1)).rejects.toMatchObject({ code: 'MESSAGING_CLOSED' })
})

test('at the deadline of close a stuck handler is told, and its message goes back', async () => {
  let signal
  const { entity, bus } = await handling({}, (_body, context) => new Promise(() => (signal = context.signal)))
  await bus.send(entity, 1)
  await expect.poll(() => signal).toBeDefined()
  await bus.close({ timeoutMs: 20 })
  expect(signal.aborted).toBe(true)
  expect(await broker.sdk.createReceiver(entity.path).receiveMessages(1)).toMatchObject([{ body: 1, deliveryCount: 1 }])
})

test('the trace continues from the sender to the handler', async () => {
  const telemetry = recordTelemetry()
  const { entity, bus } = await handling({}, () => {})
  await withSpan('request', () => bus.send(entity, 1))
  const named = (name) => telemetry.spans().find((span) => span.name === `${name} ${entity.path}`)
  await expect.poll(() => named('process')).toBeDefined()
  expect(named('process').parentSpanContext.spanId).toBe(named('send').spanContext().spanId)
  expect(await telemetry.points('keelson.messaging.processed')).toMatchObject([
    { value: 1, attributes: { outcome: 'complete' } },
  ])
})

test('a missing entity fails the start, by name', async () => {
  const [entity, bus] = [queue(broker.name()), broker.bus({ topology: 'none' })]
  bus.handle(entity, () => {})
  await expect(bus.start()).rejects.toMatchObject({
    code: 'MESSAGING_ENTITY_NOT_FOUND',
    message: expect.stringContaining(entity.path),
  })
})

test('a schema whose own dependency is down does not make the message poison', async () => {
  let checks = 0
  const validate = async (value) => (checks++ > 0 ? { value } : Promise.reject(new DependencyError('down')))
  const schema = { '~standard': { version: 1, vendor: 'test', validate } }
  const handler = vi.fn()
  const { entity } = await handling({ schema }, handler)
  await broker.sendRaw(entity, { body: 1 })
  await expect.poll(() => handler.mock.calls).toMatchObject([[1, { deliveryCount: 1 }]])
})
