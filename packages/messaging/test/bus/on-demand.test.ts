// What is made only when something asks for it must be there for whatever asks late.
import { setTimeout } from 'node:timers/promises'
import Long from 'long'
import { expect, test, vi } from 'vitest'
import { queue } from '@keelson/messaging'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { LightSignal } from '../../src/client/connection/light-signal.js'
import { toReceivedMessage } from '../../src/model/messages/received-message.js'
import { gate, range, startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()

test('each context has its own signal, which is aborted when first read late, also through a copy', async () => {
  const [entity, bus, contexts] = [queue(broker.name()), broker.bus(), {}]
  bus.handle(entity, (name, context) => ((contexts[name] = context), name === 'stuck' ? gate().opened : undefined), {
    concurrency: 2,
  })
  await bus.start()
  await bus.sendMany(entity, ['done', 'stuck'])
  await expect.poll(() => Object.keys(contexts)).toHaveLength(2)
  await bus.close({ timeoutMs: 50 })

  expect({ ...contexts.stuck }.signal.reason).toMatchObject({ code: 'MESSAGING_CLOSED' })
  expect(Object.create(contexts.stuck).signal).toBe(contexts.stuck.signal)
  expect(new Proxy(contexts.stuck, {}).signal).toBe(contexts.stuck.signal)
  expect(contexts.done.signal.aborted).toBe(false)
})

test('a tracer and an observer that come after the first messages get the next ones', async () => {
  const [entity, bus, handled, kinds] = [queue(broker.name()), broker.bus(), [], []]
  bus.handle(entity, (body) => void handled.push(body))
  await bus.start()
  await bus.send(entity, 'early')
  await expect.poll(() => handled).toEqual(['early'])

  const telemetry = recordTelemetry()
  bus.observe((event) => (event.messageId ?? event.context.messageId) === 'm2' && kinds.push(event.kind))
  await bus.send(entity, 'late', { messageId: 'm2' })
  await expect.poll(() => kinds.toSorted()).toEqual(['handled', 'handling', 'sent'])
  const spans = Object.fromEntries(telemetry.spans().map((span) => [span.name, span]))
  expect(spans[`process ${entity.path}`].attributes).toMatchObject({ 'messaging.message.id': 'm2' })
  expect(spans[`process ${entity.path}`].parentSpanContext.spanId).toBe(
    spans[`send ${entity.path}`].spanContext().spanId,
  )
})

test('a send that is given up while its link opens is never written', async () => {
  const [entity, relay] = [queue(broker.name()), await startRelay(broker)]
  await broker.bus({ entities: [entity] }).start()
  const bus = broker.bus({ connection: relay.connection, topology: 'none' })
  const controller = new AbortController()
  relay.tap = () => controller.abort('stop')
  await expect(bus.send(entity, 'given up', { signal: controller.signal })).rejects.toBe('stop')
  await bus.send(entity, 'wanted')
  await setTimeout(50)
  expect((await broker.peek(entity)).map(({ body }) => body)).toEqual(['wanted'])
})

test('sends of one moment keep their order, and each has its own fate', async () => {
  const [entity, bus] = [queue(broker.name()), broker.bus()]
  await bus.send(entity, 'first')
  const results = await Promise.allSettled(range(5).map((n) => bus.send(entity, n === 2 ? 'x'.repeat(300_000) : n)))
  expect(results.map(({ reason }) => reason?.code)).toEqual(
    range(5).map((n) => (n === 2 ? 'MESSAGING_MESSAGE_TOO_LARGE' : undefined)),
  )
  expect((await broker.peek(entity)).map(({ body }) => body)).toEqual(['first', 0, 1, 3, 4])
})

test('a light signal tells each listener once, even when one removes itself meanwhile', () => {
  const signal = new LightSignal()
  const [leaving, staying, gone] = [vi.fn(() => signal.removeEventListener('abort', leaving)), vi.fn(), vi.fn()]
  for (const listener of [leaving, staying, gone]) signal.addEventListener('abort', listener)
  signal.removeEventListener('abort', gone)
  signal.abort(new Error('first'))
  signal.abort(new Error('second'))
  expect([leaving, staying, gone].map(({ mock }) => mock.calls.length)).toEqual([1, 1, 0])
  expect(() => signal.throwIfAborted()).toThrow('first')
})

test.each(['0', '9007199254740991', '9007199254740993', '9223372036854775807'])(
  'the sequence number %s keeps all its digits',
  (digits) => {
    const message = { sequenceNumber: Long.fromString(digits), _rawAmqpMessage: {} }
    expect(toReceivedMessage(message).sequenceNumber).toBe(digits)
  },
)
