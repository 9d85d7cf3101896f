import { expect, test } from 'vitest'
import { deadLetter, queue, topic } from '@keelson/messaging'
import { range, startRelay, useBroker } from '../support/broker.js'
import { bodies, bury, collect, numbered, useDeadLetters } from '../support/dead-letters.js'

const broker = useBroker()
const { open, buried } = useDeadLetters(broker)

test('listing pages to the end, filters, and locks nothing', async () => {
  const { entity, entityPath, client } = await buried(
    numbered(600, (n) => ({ applicationProperties: { why: n % 3 ? 'A' : 'B' } })),
  )
  const all = await collect(client.list({ entityPath }))
  expect(all.map(({ messageId }) => messageId)).toEqual(range(600).map((n) => `m${n}`))
  expect(await collect(client.list({ entityPath, reason: 'B', limit: 150 }))).toHaveLength(150)
  expect(await collect(client.list({ entityPath, from: all[0].enqueuedAt, to: all[599].enqueuedAt }))).toHaveLength(600)
  expect(await collect(client.list({ entityPath, to: new Date(all[0].enqueuedAt - 1) }))).toEqual([])
  expect(await client.stats({ entityPath })).toMatchObject([
    { reason: 'A', count: 400 },
    { reason: 'B', count: 200 },
  ])
  expect(await client.entities()).toContainEqual({ entityPath, kind: 'queue', active: 0, deadLetters: 600 })
  await expect(collect(client.list({ entityPath, raeson: 'B' }))).rejects.toThrow('raeson')
  expect(bodies(await broker.sdk.createReceiver(`${entity.path}/$DeadLetterQueue`).receiveMessages(1))).toEqual([0])
})

test('a copy has the same bytes and headers, the source stays, and duplicate detection catches a rerun', async () => {
  const bytes = Buffer.from('\ufeff{ "big": 9007199254740993 }')
  const headers = {
    subject: 's',
    correlationId: 'c',
    sessionId: 'group',
    contentType: 'x/y',
    to: 'to',
  }
  const properties = { at: new Date(7_000), n: 1.5, 'x-original-message-id': 'first' }
  const { entity, entityPath, client } = await buried(
    [{ body: bytes, messageId: 'second', ...headers, applicationProperties: properties }],
    { requiresSession: true, duplicateDetectionMs: 60_000 },
  )

  expect(await client.replay({ entityPath, messageId: 'second', dryRun: true })).toMatchObject({
    replayed: 1,
    results: [{ status: 'would-replay', target: entityPath }],
  })
  expect(await broker.peek(entity)).toEqual([])
  const { results } = await client.replay({ entityPath, sequenceNumber: 1 })
  await client.replay({ entityPath, all: true })
  const [copy, ...others] = await collect(client.active.list({ entityPath }))
  expect(others).toEqual([])
  expect(copy).toMatchObject({ bytes, messageId: results[0].newMessageId, deadLetterReason: undefined, properties })
  expect(await broker.peek(entity)).toMatchObject([headers])
  expect(await broker.dead(entity)).toHaveLength(1)
})

test('the destination is the target, else ReplyTo unless it is a request, else the source', async () => {
  const [hinted, chosen, replies] = range(3).map(() => queue(broker.name()))
  await broker.bus({ entities: [hinted, chosen, replies] }).start()
  const routes = [
    { replyTo: hinted.path },
    { replyTo: replies.path, replyToSessionId: 'caller' },
    {},
    { replyTo: 'gone' },
    { replyTo: 'not a name!' },
  ]
  const { entity, entityPath, client } = await buried(numbered(5, (n) => routes[n]))
  const report = await client.replay({ entityPath, all: true, remove: true, toReplyTo: true })
  expect(report).toMatchObject({ replayed: 3, removed: 3, refused: 2 })
  expect([
    bodies(await broker.peek(hinted)),
    bodies(await broker.peek(entity)),
    bodies(await broker.dead(entity)),
  ]).toEqual([[0], [1, 2], [3, 4]])
  await client.replay({ entityPath, reason: 'Failed', target: chosen.path })
  expect(bodies(await broker.peek(chosen))).toEqual([3, 4])
})

test('an id that several messages share, or none, selects nothing; nor does a missing filter', async () => {
  const { entityPath, client } = await buried(numbered(2, () => ({ messageId: 'same' })))
  await expect(client.replay({ entityPath, messageId: 'same' })).rejects.toThrow('such as: 1, 2')
  await expect(client.get({ entityPath, sequenceNumber: 0 })).rejects.toMatchObject({
    code: 'MESSAGING_MESSAGE_NOT_FOUND',
  })
  await expect(client.replay({ entityPath })).rejects.toThrow('Say what to replay')
})

test('a replay from a subscription runs only its own handler, and names siblings and actions', async () => {
  const events = topic(broker.name())
  const own = events.subscription('own', { rules: [{ name: 'count', filter: 'n > 0', action: 'SET n = n + 1' }] })
  const [sibling, deaf] = [
    events.subscription('sibling'),
    events.subscription('deaf', { rules: [{ name: 'r', subject: 'other' }] }),
  ]
  await bury(broker, own, [{ body: 'x', applicationProperties: { n: 1 } }])
  const [bus, seen] = [broker.bus({ entities: [deaf] }), []]
  for (const entity of [own, sibling]) bus.handle(entity, () => void seen.push(entity.address.subscription))
  await bus.start()
  const report = await open().replay({ entityPath: own.path, all: true })
  expect(report).toMatchObject({
    siblings: ['sibling'],
    actions: [{ subscription: 'own', rule: 'count', action: 'SET n = n + 1' }],
  })
  await expect.poll(async () => [await broker.peek(own), await broker.peek(sibling)]).toEqual([[], []])
  expect(seen).toEqual(['own'])
})

test('when no rule would let the copy in, or the rules cannot be read, the original is kept', async () => {
  const halving = topic(broker.name()).subscription('s', {
    rules: [{ name: 'ten', filter: 'quantity = 10', action: 'SET quantity = quantity / 2' }],
  })
  await bury(broker, halving, [{ body: 1, applicationProperties: { quantity: 10 } }])
  const request = { entityPath: halving.path, sequenceNumber: 1, remove: true }
  await expect(open().replay(request)).rejects.toThrow(/no rule of .* would let the copy in \(its rules: ten\)/)
  const relay = await startRelay(broker)
  relay.tap = () => false
  await expect(open({ adminConnection: relay.connection }).replay({ ...request, timeoutMs: 1_000 })).rejects.toThrow(
    'removing it could lose it',
  )
  expect(await broker.dead(halving)).toHaveLength(1)
})

test('a message too near the size limit is reported with its size, and stays', async () => {
  const { entity, entityPath, client } = await buried([{ body: Buffer.alloc(262_144 - 120), messageId: 'big' }])
  const [result] = (await client.replay({ entityPath, messageId: 'big', dryRun: true })).results
  expect(result).toMatchObject({
    status: 'refused',
    refusal: `the copy has ${result.sizeBytes} bytes, and "${entityPath}" takes 262144`,
  })
  await expect(client.replay({ entityPath, messageId: 'big', remove: true })).rejects.toMatchObject({
    code: 'MESSAGING_REPLAY_REFUSED',
  })
  expect(await broker.dead(entity)).toHaveLength(1)
})

test('chosen messages deep in a queue of 5,000 move, and the others remain free', async () => {
  const chosen = [7, 2_500, 4_990]
  const { entity, entityPath, client } = await buried(
    numbered(5_000, (n) => (chosen.includes(n) ? { applicationProperties: { why: 'Chosen' } } : {})),
  )
  expect(await client.replay({ entityPath, reason: 'Chosen', remove: true })).toMatchObject({ replayed: 3, removed: 3 })
  expect(bodies(await broker.peek(entity))).toEqual(chosen)
  expect(bodies(await broker.dead(entity))).toEqual(range(5_000).filter((n) => !chosen.includes(n)))
  expect(await client.replay({ entityPath, messageId: 'm3', remove: true })).toMatchObject({ removed: 1 })
})

test.each(['abort', 'cut'])(
  'after an %s at any step, each message is in the dead-letter queue, the target or both',
  async (fault) => {
    const relay = await startRelay(broker)
    let interruptions = 0
    for (let step = 1, finished = false; !finished; step += 2) {
      const { entity, entityPath } = await buried(numbered(4))
      const controller = new AbortController()
      let writes = 0
      relay.tap = () => ++writes !== step || (fault === 'abort' ? controller.abort() : (relay.cut(), false))
      const client = open({
        connection: relay.connection,
        adminConnection: broker.connection,
        retry: { maxRetries: 0 },
      })
      await client
        .replay({ entityPath, all: true, remove: true, signal: controller.signal })
        .catch(() => interruptions++)
      await client.close()
      finished = writes < step
      expect(new Set(bodies([...(await broker.dead(entity)), ...(await broker.peek(entity))]))).toEqual(
        new Set(range(4)),
      )
    }
    expect(interruptions).toBeGreaterThan(3)
  },
)

test('a bulk replay keeps to its rate, reports each message, and does not chase what fails again', async () => {
  const { entity, entityPath, client } = await buried(numbered(20))
  const [bus, seen] = [broker.bus(), []]
  bus.handle(entity, () => deadLetter('Failed'))
  await bus.start()
  const report = await client.replay({
    entityPath,
    reason: 'Failed',
    maxPerSecond: 50,
    onResult: ({ messageId }) => seen.push(messageId),
  })
  expect([report.replayed, seen]).toEqual([20, range(20).map((n) => `m${n}`)])
  await expect.poll(() => broker.dead(entity)).toHaveLength(40)
  expect(
    new Set((await broker.dead(entity)).slice(20).map(({ enqueuedTimeUtc }) => Number(enqueuedTimeUtc))).size,
  ).toBeGreaterThanOrEqual(4)
})

test('seeding leaves live messages alone, or refuses', async () => {
  const [plain, ordered, events, client] = [
    queue(broker.name()),
    queue(broker.name(), { requiresSession: true }),
    topic(broker.name()),
    open(),
  ]
  const [picky, greedy] = [
    events.subscription('picky', { rules: [{ name: 'r', subject: 'only' }] }),
    events.subscription('greedy'),
  ]
  const bus = broker.bus({ entities: [plain, ordered, picky] })
  await bus.start()
  await bus.send(ordered, 'live', { sessionId: 's' })
  for (const entity of [plain, ordered, picky]) {
    await client.seed({ entityPath: entity.path, count: 2, reason: 'Drill' })
    expect(await broker.dead(entity)).toMatchObject([{ deadLetterReason: 'Drill' }, { deadLetterReason: 'Drill' }])
  }
  expect(await broker.peek(ordered)).toMatchObject([{ body: 'live', deliveryCount: 0 }])

  await bus.send(plain, 'live')
  await expect(client.seed({ entityPath: plain.path })).rejects.toThrow('it has live messages')
  await broker.bus({ entities: [greedy] }).start()
  await expect(client.seed({ entityPath: picky.path })).rejects.toThrow('would get the test messages too: greedy')
})
