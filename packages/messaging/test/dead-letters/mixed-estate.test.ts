import fc from 'fast-check'
import { expect, test } from 'vitest'
import { queue, topic } from '@keelson/messaging'
import { amqp, anyMessage, encodeParts, missingFrom, peekBytes, sendBytes } from '../support/amqp.js'
import { range, useBroker } from '../support/broker.js'
import { bodies, bury, collect, numbered, scratchFile, useDeadLetters } from '../support/dead-letters.js'

const broker = useBroker()
const { open, buried, create, kill } = useDeadLetters(broker)

test('a replay, and an archive sent again, keep the bytes of every AMQP type and body form', async () => {
  const [source, replayed, restored, client, file] = [
    await create(),
    await create(),
    await create(),
    open(),
    scratchFile(),
  ]
  const shapes = fc.sample(anyMessage, { seed: 3, numRuns: 120 })
  await sendBytes(broker.port, source.path, shapes.map(encodeParts))
  await kill(source, shapes.length)
  await client.replay({ entityPath: source.path, all: true, target: replayed.path })
  await client.purge({ entityPath: source.path, all: true, archive: file })
  await client.sendFile({ file, target: restored.path })
  for (const { path } of [replayed, restored]) {
    const copies = await peekBytes(broker.port, path)
    expect(copies).toHaveLength(shapes.length)
    expect(copies.flatMap((copy, n) => missingFrom(copy, shapes[n]))).toEqual([])
  }
})

test("a message's own ReplyTo is not enough to delete it, and NServiceBus's is never followed", async () => {
  const sales = await create()
  const { entity, entityPath, client } = await buried(
    numbered(2, (n) => ({ replyTo: sales.path, applicationProperties: n ? { 'NServiceBus.MessageId': 'x' } : {} })),
  )
  const { results } = await client.replay({ entityPath, all: true, remove: true })
  expect(results).toMatchObject([
    { status: 'refused', refusal: expect.stringContaining('--to-reply-to') },
    { removed: true, target: entityPath },
  ])
  expect(await broker.peek(sales)).toEqual([])
  await client.replay({ entityPath, all: true })
  await client.replay({ entityPath, all: true, remove: true, toSource: true })
  expect([bodies(await broker.peek(sales)), bodies(await broker.peek(entity))]).toEqual([[0], [1, 0]])
})

test('a copy that forwarding would lose, or hand to a sibling, is refused', async () => {
  const [events, deaf, shipping] = [topic(broker.name()), topic(broker.name()), queue(broker.name())]
  const billing = events.subscription('billing')
  await bury(broker, billing, numbered(1), {
    alongside: [shipping, deaf.subscription('s', { rules: [{ name: 'r', subject: 'other' }] })],
  })
  await broker.manage((admin) => admin.createSubscription(events.path, 'shipping', { forwardTo: shipping.path }))
  const [front, gateway] = [await create({ forwardTo: deaf.path }), await create({ forwardTo: shipping.path })]
  const [client, request] = [open(), { entityPath: billing.path, sequenceNumber: 1, remove: true }]
  await expect(client.replay(request)).rejects.toThrow(`forwards the copy to "${shipping.path}"`)
  await expect(client.replay({ ...request, target: front.path })).rejects.toThrow(/forwards to .* no subscription of/)
  let chain = shipping
  for (let hop = 0; hop < 5; hop++) chain = await create({ forwardTo: chain.path })
  await expect(client.replay({ ...request, target: chain.path })).rejects.toThrow('more than 4 times')
  expect(await broker.peek(shipping)).toEqual([])
  expect(await client.replay({ ...request, remove: false, allowForwardedSiblings: true })).toMatchObject({
    warnings: [expect.stringContaining('handled again')],
  })
  expect(await client.replay({ ...request, target: gateway.path })).toMatchObject({ removed: 1 })
  expect(await broker.peek(shipping)).toHaveLength(2)
})

test('a copy outlives the time to live of its source, and one that could expire keeps its source', async () => {
  const { entity, entityPath, client } = await buried(numbered(1, () => ({ timeToLive: 300_000 })))
  const request = { entityPath, sequenceNumber: 1, remove: true }
  const [brief, careful] = [
    await create({ defaultMessageTimeToLive: 'PT30S' }),
    await create({ deadLetteringOnMessageExpiration: true }),
  ]
  await expect(client.replay({ ...request, keepTimeToLive: true })).rejects.toThrow('within 5 minutes')
  await expect(client.replay({ ...request, target: brief.path })).rejects.toThrow('--allow-expiry')
  expect(await client.replay({ ...request, target: brief.path, allowExpiry: true, dryRun: true })).toMatchObject({
    warnings: [expect.stringContaining('within 30 s')],
  })
  await client.replay({ ...request, target: careful.path, keepTimeToLive: true, remove: false })
  expect(await client.replay(request)).toMatchObject({ removed: 1, warnings: [] })
  expect([(await broker.peek(careful))[0].timeToLive, (await broker.peek(entity))[0].timeToLive]).toEqual([
    300_000,
    undefined,
  ])
})

test('a partitioned entity with duplicate detection is listed and replayed whole', async () => {
  const entity = await create({ enablePartitioning: true, requiresDuplicateDetection: true })
  const sender = broker.sdk.createSender(entity.path)
  for (const message of numbered(300)) await sender.sendMessages(message)
  await kill(entity, 300)
  const [client, entityPath] = [open(), entity.path]
  expect(await collect(client.list({ entityPath }))).toHaveLength(300)
  const report = await client.replay({ entityPath, all: true, remove: true })
  expect([report.replayed, report.removed, report.unseen]).toEqual([300, 300, undefined])
  expect(await client.entities({ entityPath })).toEqual([{ entityPath, kind: 'queue', active: 300, deadLetters: 0 }])
})

test('a dead letter that another receiver holds costs few locks, and a deferred one is taken by its number', async () => {
  const { entity, entityPath, client } = await buried(numbered(400))
  const other = broker.sdk.createReceiver(entityPath, { subQueueType: 'deadLetter' })
  const [, second] = await other.receiveMessages(2)
  await other.deferMessage(second)
  await expect(client.replay({ entityPath, sequenceNumber: 1, remove: true })).rejects.toThrow('try again')
  expect((await broker.dead(entity)).slice(2).filter(({ deliveryCount }) => deliveryCount > 0).length).toBeLessThan(70)
  expect(await client.get({ entityPath, sequenceNumber: 2 })).toMatchObject({ state: 'deferred' })
  expect(await client.replay({ entityPath, sequenceNumber: 2, remove: true })).toMatchObject({ removed: 1 })
  await other.close()
})

test('messages are selected by subject, session, property and text', async () => {
  const { entityPath, client } = await buried(
    numbered(6, (n) => ({
      body: { text: `größe ${n}` },
      subject: `s${n % 2}`,
      sessionId: `g${n % 3}`,
      applicationProperties: { n, at: new Date(n) },
    })),
  )
  const ids = async (filter) => (await collect(client.list({ entityPath, ...filter }))).map((m) => m.messageId).join()
  expect(await ids({ subject: 's1' })).toBe('m1,m3,m5')
  expect(await ids({ subject: 's1', sessionId: 'g0' })).toBe('m3')
  expect(await ids({ properties: { n: '4', at: '1970-01-01T00:00:00.004Z' } })).toBe('m4')
  expect(await ids({ properties: { absent: 'undefined' } })).toBe('')
  expect(await ids({ bodyContains: 'größe 2' })).toBe('m2')
  await expect(client.purge({ entityPath, properties: {} })).rejects.toThrow('must name a property')
})

test("another stack's Guid and long are selected by their text, and edited in their own types", async () => {
  const [entity, client, tenant] = [await create(), open(), '3f2504e0-4f89-11d3-9a0c-0305e82c3301']
  const properties = [
    [amqp.text('tenant'), amqp.hex(`98${tenant.replaceAll('-', '')}`)],
    [amqp.text('big'), amqp.hex('810020000000000001')],
  ]
  await sendBytes(broker.port, entity.path, [
    encodeParts({ id: amqp.text('m'), properties, body: amqp.section(0x77, amqp.null) }),
  ])
  await kill(entity, 1)
  const edit = { properties: { tenant: { text: tenant.replace('3f', '00') }, big: { text: '9007199254740995' } } }
  await client.replay({ entityPath: entity.path, properties: { tenant, big: '9007199254740993' }, edit })
  const [copy] = await peekBytes(broker.port, entity.path)
  expect(copy.toString('hex')).toMatch(/810020000000000003.*98002504e04f8911d39a0c0305e82c3301/)
})

test('an edited copy is stamped, keeps its types, and has an id for each edit', async () => {
  const [entity, client] = [await create({ requiresDuplicateDetection: true }), open()]
  const properties = [
    [amqp.text('count'), amqp.hex('5405')],
    [amqp.text('gone'), amqp.text('x')],
  ]
  const body = amqp.section(0x77, amqp.text('old'))
  await sendBytes(broker.port, entity.path, [encodeParts({ id: amqp.text('m'), properties, body })])
  await kill(entity, 1)
  const request = { entityPath: entity.path, sequenceNumber: 1 }
  const edit = { body: 'new', properties: { count: 7, gone: undefined } }
  for (const each of [undefined, edit, edit, async ({ bytes }) => ({ body: `${bytes}er` })])
    await client.replay({ ...request, edit: each })
  const copies = await broker.peek(entity)
  expect(copies.map((copy) => [copy.body, copy.applicationProperties['x-replay-edited']])).toEqual([
    ['old', undefined],
    ['new', true],
    ['older', true],
  ])
  expect(copies[1].applicationProperties).not.toHaveProperty('gone')
  expect((await peekBytes(broker.port, entity.path))[1].toString('hex')).toContain('636f756e747100000007')
  await expect(client.replay({ ...request, edit: { properties: { count: { text: '1.5' } } } })).rejects.toThrow(
    'type int',
  )
  await expect(client.replay({ entityPath: entity.path, all: true, edit })).rejects.toThrow('for one message')
})

test('rules are tried on the edited copy', async () => {
  const halving = topic(broker.name()).subscription('s', {
    rules: [{ name: 'ten', filter: 'quantity = 10', action: 'SET quantity = quantity / 2' }],
  })
  await bury(broker, halving, [{ body: 1, applicationProperties: { quantity: 10 } }])
  const edit = { properties: { quantity: { text: '10' } } }
  await open().replay({ entityPath: halving.path, sequenceNumber: 1, remove: true, edit })
  expect(await broker.peek(halving)).toMatchObject([{ applicationProperties: { quantity: 5 } }])
})

test('an error queue is moved to where each message failed, and stops at one that has to stay', async () => {
  const [errors, sales, billing, client] = [await create(), await create(), await create(), open()]
  const orders = await create({ forwardDeadLetteredMessagesTo: errors.path })
  await broker.sendRaw(orders, { body: 'forwarded' })
  await kill(orders, 1)
  await broker.sendRaw(errors, [
    { body: 'nsb', replyTo: orders.path, applicationProperties: { 'NServiceBus.FailedQ': sales.path } },
    { body: 'mt', applicationProperties: { 'MT-Fault-InputAddress': `sb://127.0.0.1/${billing.path}?autodelete=300` } },
    { body: 'foreign', applicationProperties: { 'MT-Fault-InputAddress': `sb://elsewhere.invalid/${billing.path}` } },
    { body: 'behind', applicationProperties: { 'NServiceBus.FailedQ': sales.path } },
  ])
  const request = { entityPath: errors.path, all: true }
  await expect(client.move(request)).rejects.toThrow('Say where to')
  expect(await client.move({ ...request, toSource: true })).toMatchObject({ removed: 3, refused: 1, stoppedAt: '4' })
  expect((await broker.peek(errors)).map(({ deliveryCount }) => deliveryCount)).toEqual([0, 0])
  await client.move({ entityPath: errors.path, bodyContains: 'behind', toSource: true, reachPast: true })
  const left = await Promise.all([orders, sales, billing, errors].map(async (each) => bodies(await broker.peek(each))))
  expect(left).toEqual([['forwarded'], ['nsb', 'behind'], ['mt'], ['foreign']])
})

test('a namespace of many pages is listed whole', async () => {
  const names = range(120).map((n) => `wide-${n}`)
  for (const name of names)
    await broker.manage((admin) => admin.createTopic(name).then(() => admin.createSubscription(name, 's')))
  const paths = (await open().entities()).map(({ entityPath }) => entityPath).filter((path) => path.startsWith('wide-'))
  expect(paths.sort()).toEqual(names.map((name) => `${name}/subscriptions/s`).sort())
})
