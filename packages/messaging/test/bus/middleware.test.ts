import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { withSpan } from '@keelson/core'
import { complete, createBus, deadLetter, DependencyError, messageType, queue } from '@keelson/messaging'
import { recordTelemetry } from '../../../../test/support/telemetry.js'
import { range, useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })

test('middleware runs outermost first, shares its scope with the handler, and sees and changes outcomes', async () => {
  const [entity, bus, log, tenant] = [
    queue(broker.name(), { schema: z.number() }),
    broker.bus(),
    [],
    new AsyncLocalStorage(),
  ]
  bus.use(async (context, next) => void log.push((await tenant.run(context.properties.tenant, next)).action))
  bus.use((context, next) => (context.subject === 'skip' ? deadLetter('Skipped') : next()))
  bus.useSend(({ messages }, next) => {
    for (const { headers } of messages) headers.properties.tenant = 'acme'
    return next()
  })
  bus.handle(entity, () => void log.push(tenant.getStore()))
  await bus.start()
  const options = Object.freeze({ properties: Object.freeze({}) })
  await bus.send(entity, 1, options)
  await bus.send(entity, 2, { subject: 'skip' })
  await broker.sendRaw(entity, { body: 'poison' })
  await expect.poll(() => log).toEqual(['acme', 'complete', 'deadLetter', 'deadLetter'])
  expect(() => bus.use((_context, next) => next())).toThrow('before start()')
})

test('a middleware that forgets to wait loses nothing, and one that hides an error hides no outage', async () => {
  const [entity, other, bus, hiding] = [
    queue(broker.name(), { maxDeliveryCount: 1 }),
    queue(broker.name()),
    broker.bus(),
    broker.bus(),
  ]
  bus.use((_context, next) => void next())
  bus.handle(entity, () => setTimeout(5).then(() => Promise.reject(new Error('late'))))
  hiding.use((_context, next) => next().catch(complete))
  hiding.handle(other, () => Promise.reject(new DependencyError('down')))
  await Promise.all([bus.start(), hiding.start()])
  await Promise.all([bus.send(entity, 1), bus.sendMany(other, range(5))])
  await expect.poll(() => broker.dead(entity)).toMatchObject([{ deadLetterErrorDescription: 'late' }])
  await expect.poll(() => hiding.checkHealth()).toMatchObject({ status: 'degraded' })
})

test('a reply waits for the middleware, so a failed commit is not answered as a success', async () => {
  const entity = queue(broker.name()).of(messageType('Ask', { reply: z.number() }))
  const bus = broker.bus({ replyQueue: queue(broker.name()) })
  bus.use((_context, next) => next().then(() => Promise.reject(new Error('commit failed'))))
  bus.handle(entity, () => 1)
  await bus.start()
  await expect(bus.request(entity, 0)).rejects.toMatchObject({ remoteCode: 'ProcessingFailed' })
})

test('a send middleware can neither drop a send nor hide its failure', async () => {
  const [entity, bus] = [queue('q', { schema: z.number() }), createBus({ enabled: false })]
  bus.useSend(({ messages }, next) => (messages[0].body === 0 ? undefined : next().catch(() => {})))
  await expect(bus.send(entity, 0)).rejects.toThrow('must call next()')
  await expect(bus.send(entity, 'x')).rejects.toMatchObject({ code: 'VALIDATION_FAILED' })
})

test('an observer hears what was sent, handled and dead-lettered, until it leaves', async () => {
  const [entity, bus, events] = [queue(broker.name()), broker.bus(), []]
  // eslint-disable-next-line @typescript-eslint/no-misused-promises -- a user's async observer must not end the process
  bus.observe(() => Promise.reject(new Error('a broken observer')))
  const leave = bus.observe(({ kind, body, confirmed }) => events.push([kind, body, confirmed]))
  bus.handle(entity, (n) => (n === 1 ? deadLetter('No') : undefined))
  await bus.sendMany(entity, range(2))
  await bus.start()
  await expect
    .poll(() => events.filter(([kind]) => kind !== 'handling'))
    .toEqual([
      ['sent', 0, undefined],
      ['sent', 1, undefined],
      ['handled', 0, true],
      ['deadLettered', 1, true],
    ])
  leave()
  await bus.send(entity, 2)
  expect(events).toHaveLength(6)
})

test('a prepared message is checked without a broker, and arrives later with its id, headers and trace', async () => {
  const [telemetry, entity, seen] = [recordTelemetry(), queue(broker.name(), { schema: z.string() }), []]
  const offline = createBus({ enabled: false })
  await expect(offline.prepare(entity, 1)).rejects.toMatchObject({ code: 'VALIDATION_FAILED' })
  await expect(offline.prepare(entity, 'x'.repeat(262_144))).rejects.toMatchObject({
    code: 'MESSAGING_MESSAGE_TOO_LARGE',
  })
  const headers = { subject: 's', correlationId: 'c', properties: { at: new Date(5), n: 1.5 } }
  const prepared = await withSpan('request', () => offline.prepare(entity, 'one', headers))
  await expect(offline.sendPrepared([prepared])).rejects.toMatchObject({ code: 'MESSAGING_DISABLED' })

  const bus = broker.bus()
  bus.handle(entity, (body, context) => void seen.push({ body, ...context }))
  await bus.start()
  const tooLarge = await bus.prepare(entity, 'x'.repeat(300_000), { maxMessageBytes: 1e6 })
  const others = [
    tooLarge,
    { ...prepared, bytes: Buffer.from('junk') },
    { ...prepared, format: 2 },
    { ...prepared, path: broker.name() },
  ]
  const results = await bus.sendPrepared([...others, { ...prepared, bytes: new Uint8Array(prepared.bytes) }])
  expect(results.map(({ status }) => status)).toEqual(['refused', 'refused', 'refused', 'unconfirmed', 'sent'])
  await expect.poll(() => seen).toMatchObject([{ ...headers, body: 'one', originalMessageId: prepared.messageId }])
  expect(seen[0].properties.traceparent).toContain(
    telemetry
      .spans()
      .find(({ name }) => name === 'request')
      .spanContext().traceId,
  )
})

test('a prepared message of format 1 is still sent', async () => {
  const stored =
    'AFNwRQBTctEAAAAEAAAAAABTc9AAAAAlAAAADaECbTFAQEBAQKMQYXBwbGljYXRpb24vanNvbkBAQEBAQABTdNEAAAASAAAAAqEGdGVuYW50oQRhY21lAFN1oAh7ImlkIjoxfQ=='
  const [entity, bus] = [queue(broker.name()), broker.bus()]
  await broker.manage((admin) => admin.createQueue(entity.path))
  await bus.sendPrepared([{ format: 1, path: entity.path, messageId: 'm1', bytes: Buffer.from(stored, 'base64') }])
  expect(await broker.peek(entity)).toMatchObject([
    { messageId: 'm1', body: { id: 1 }, applicationProperties: { tenant: 'acme' } },
  ])
})
