import { once } from 'node:events'
import rhea from 'rhea'
import { describe, expect, test } from 'vitest'
import { keepType } from '../../src/model/rules/typed-value.js'
import { encode, encodeSection } from '../../src/model/amqp/encoding.js'
import { decodeProperties, encodeTyped } from '../../src/model/amqp/typed-encoding.js'
import { bodies, connectRaw, peek, take, useEmulator } from './bare-sdk.js'

const bus = useEmulator()
let topics = 0

async function subscribe(filter, action?) {
  const topic = `topic-${++topics}`
  await bus.admin.createTopic(topic)
  await bus.admin.createSubscription(topic, 's', { defaultRuleOptions: { name: 'r', filter, action } })
  const path = `${topic}/Subscriptions/s`
  const deadLetters = bus.receiver(path, { subQueueType: 'deadLetter' })
  return { topic, path, sender: bus.client.createSender(topic), receiver: bus.receiver(path), deadLetters }
}

async function request(path, body?) {
  const entry = body && `<entry><content>${body}</content></entry>`
  const response = await fetch(`http://127.0.0.1:${bus.emulator.port}/${path}`, {
    method: body ? 'PUT' : 'GET',
    body: entry,
  })
  return response.text()
}

describe('rules', () => {
  test('a filter on unlike types dead-letters the message', async () => {
    const { sender, receiver, deadLetters } = await subscribe({ sqlExpression: 'quantity > 100' })
    await sender.sendMessages([150, '150'].map((quantity) => ({ body: quantity, applicationProperties: { quantity } })))
    expect(bodies(await peek(receiver))).toEqual([150])
    expect(await peek(deadLetters)).toMatchObject([
      {
        deadLetterReason: 'FilterException',
        deadLetterErrorDescription: "Operator '>' cannot be applied to operands of type 'string' and 'long'",
        applicationProperties: { DeadLetterSource: 'FilteringEngine' },
      },
    ])
  })

  test("an action leaves the sender's addresses alone, and a failing one keeps what it had done", async () => {
    const sqlExpression = `SET sys.ReplyTo = 'new'; SET seen = sys.ReplyTo; SET sys.To = 'new'; SET sys.Label = NULL;
      SET sys.PartitionKey = 'key'; SET RuleName = 'mine'; SET code = 5; SET x = missing; SET y = 1 / n`
    const { sender, receiver, deadLetters } = await subscribe({ sqlExpression: '1=1' }, { sqlExpression })
    await sender.sendMessages(
      [1, 0].map((n) => ({ body: n, replyTo: 'old', subject: 'old', applicationProperties: { code: 'a', n } })),
    )
    const applicationProperties = { seen: 'new', RuleName: 'mine', code: '5', x: null }
    const changed = { replyTo: 'old', to: 'new', subject: 'old', partitionKey: 'key', applicationProperties }
    expect(await peek(receiver)).toMatchObject([{ ...changed, body: 1 }])
    expect(await peek(deadLetters)).toMatchObject([{ ...changed, body: 0, deadLetterReason: 'RuleActionException' }])
  })

  test('a 64-bit value is matched and read back exactly, and a FalseFilter stays one', async () => {
    const { topic, path, receiver } = await subscribe({ sqlExpression: '1=0' })
    const pair =
      '<KeyValueOfstringanyType><Key>tenant</Key><Value i:type="x:long">9007199254740993</Value></KeyValueOfstringanyType>'
    const rule = (type, inner = '') => `<RuleDescription><Filter i:type="${type}">${inner}</Filter></RuleDescription>`
    expect(await request(`${path}/Rules/long`, rule('CorrelationFilter', `<Properties>${pair}</Properties>`))).toMatch(
      /d6p1:long"[^>]*>9007199254740993</,
    )
    expect(await request(`${path}/Rules/none`, rule('FalseFilter'))).toContain('i:type="FalseFilter"')
    const sender = await (await connectRaw(bus.emulator)).open('sender', topic)
    for (const last of [0, 1]) {
      const tenant = rhea.types.wrap_long(Buffer.of(0, 0x20, 0, 0, 0, 0, 0, last))
      sender.send({ body: last, application_properties: { tenant } })
      await once(sender, 'accepted')
    }
    expect(bodies(await peek(receiver))).toEqual([1])
  })

  test('the rule manager lists the default rule, and reports bad SQL as a general error', async () => {
    const { topic } = await subscribe({ subject: 'x' })
    await bus.admin.createSubscription(topic, 'all')
    const manager = bus.client.createRuleManager(topic, 'all')
    expect((await manager.listRules().next()).value).toMatchObject({
      name: '$Default',
      filter: { sqlExpression: '1=1' },
    })
    await expect(manager.createRule('bad', { sqlExpression: 'a ==' })).rejects.toMatchObject({ code: 'GeneralError' })
  })

  test.each([
    ['sbyte', -1n],
    ['ushort', 65_535n],
    ['char', 120n],
    ['ulong', 2n ** 64n - 1n],
    ['float', 1.5],
    ['double', 2],
    ['decimal', -12.75],
    ['System.Guid', '0a000000-0000-0000-0000-000000000007'],
    ['System.TimeSpan', 1n],
    ['System.DateTimeOffset', 1n],
    ['System.Uri', 'urn:a'],
  ])('a %s that an action writes keeps its type', (type, value) => {
    const map = encodeSection(0x74, 'map', [encode('a'), encodeTyped(keepType({ type, value }))])
    expect(decodeProperties(map)).toEqual({ a: { type, value } })
  })
})

describe('messages', () => {
  test.each([
    [Buffer.of(1), 'System.Byte[]'],
    [[1], 'a list or a map'],
    [{ a: 1 }, 'a list or a map'],
  ])('the property %j is refused', async (value, text) => {
    const sender = await (await connectRaw(bus.emulator)).open('sender', (await bus.queue()).name)
    sender.send({ body: 1, application_properties: { value } })
    const [{ delivery }] = await once(sender, 'rejected')
    expect(delivery.remote_state.error.description).toContain(text)
  })

  test.each([
    ['PT1M', 3_600_000, 60_000],
    ['P60D', undefined, 60 * 864e5],
  ])('arrive with the time to live that %s allows', async (defaultMessageTimeToLive, timeToLive, expected) => {
    const { sender, receiver } = await bus.queue({ defaultMessageTimeToLive })
    await sender.sendMessages({ body: 1, timeToLive })
    const [message] = await take(receiver)
    const { absoluteExpiryTime } = message._rawAmqpMessage.properties
    expect([message.timeToLive, absoluteExpiryTime - message.enqueuedTimeUtc]).toEqual([expected, expected])
  })

  test("keep first-acquirer and delivery annotations, and on a subscription the topic's number", async () => {
    const { sender, receiver } = await subscribe({ subject: 'wanted' })
    await sender.sendMessages({ body: 0 })
    const sent = {
      header: { firstAcquirer: true },
      deliveryAnnotations: { hop: 'one' },
      properties: { subject: 'wanted' },
    }
    await sender.sendMessages({ body: 1, bodyType: 'data', ...sent })
    const [message] = await take(receiver)
    expect(message._rawAmqpMessage).toMatchObject(sent)
    expect([message.sequenceNumber.toNumber(), message.enqueuedSequenceNumber]).toEqual([1, 2])
  })

  test('may live longer than the header can say', async () => {
    const { name, receiver } = await bus.queue()
    const sender = await (await connectRaw(bus.emulator)).open('sender', name)
    sender.send({
      body: 1,
      ttl: 2 ** 32 - 1,
      creation_time: new Date(1000),
      absolute_expiry_time: new Date(1000 + 100 * 864e5),
    })
    expect(await take(receiver)).toMatchObject([{ timeToLive: 100 * 864e5 }])
  })

  test("on a queue carry only Azure's annotations, and count no deliveries once they are dead", async () => {
    const { sender, receiver, deadLetters } = await bus.queue()
    await sender.sendMessages({ body: 1 })
    const [message] = await take(receiver)
    const names = Object.keys(message._rawAmqpMessage.messageAnnotations).sort()
    expect(names).toEqual(['x-opt-enqueued-time', 'x-opt-locked-until', 'x-opt-sequence-number'])
    await receiver.deadLetterMessage(message)
    await deadLetters.abandonMessage((await take(deadLetters))[0])
    expect(await take(deadLetters)).toMatchObject([{ deliveryCount: 0 }])
  })

  test('may have the empty session id', async () => {
    const { name, sender } = await bus.queue({ requiresSession: true })
    await sender.sendMessages({ body: 1, sessionId: '' })
    // Node's SDK cannot accept that session before 7.10.0.
    expect(await peek(bus.receiver(name))).toMatchObject([{ body: 1, sessionId: '' }])
  })

  test('that were scheduled still say so', async () => {
    const { sender, receiver } = await bus.queue()
    await sender.scheduleMessages({ body: 1 }, new Date(Date.now() + 600_000))
    bus.emulator.advanceClock(600_000)
    expect(await take(receiver)).toMatchObject([{ state: 'scheduled' }])
  })
})

test('an entity reads back as it was given, and unused', async () => {
  const forwardTo = `https://example.test/${(await bus.queue()).name}`
  const { name, counts } = await bus.queue({ forwardTo })
  expect(await bus.admin.getQueue(name)).toMatchObject({ forwardTo })
  expect((await counts()).accessedAt.getUTCFullYear()).toBe(1)
  const { topic } = await subscribe({ subject: 'x' })
  expect((await bus.admin.getSubscriptionRuntimeProperties(topic, 's')).accessedAt.getUTCFullYear()).not.toBe(1)
})

test('/health answers, and a queue may still have that name', async () => {
  expect(await bus.admin.queueExists('health')).toBe(false)
  expect(JSON.parse(await request('health'))).toEqual({ status: 'healthy' })
})
