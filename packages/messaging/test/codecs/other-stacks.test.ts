import { gunzipSync, gzipSync } from 'node:zlib'
import { CloudEvent, HTTP } from 'cloudevents'
import fc from 'fast-check'
import rhea from 'rhea'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { jsonSerializer, messageType, queue, topic } from '@keelson/messaging'
import {
  cloudEvents,
  gzip,
  json,
  massTransit,
  nServiceBus,
  raw,
  readCloudEvent,
  readMassTransitEnvelope,
  text,
} from '@keelson/messaging/codecs'
import { useBroker } from '../support/broker.js'

const broker = useBroker({ contract: true })
const schema = z.object({ orderId: z.number(), tags: z.record(z.string(), z.object({ setBy: z.string() })) })
const order = { orderId: 7, tags: { Gift: { setBy: 'ann' }, rush: { setBy: 'bo' } } }
const pascal = { OrderId: 7, Tags: { Gift: { SetBy: 'ann' }, rush: { SetBy: 'bo' } } }
const bytesOf = (value) => Buffer.from(JSON.stringify(value))
const read = (codec, bytes, bodySchema?, more = {}) =>
  codec.decode({ messageId: 'm', bytes, properties: {}, ...more }).body(bodySchema)

/** What a typed handler gets for a message that the bare SDK sends. */
async function receive(codec, typeName, message) {
  const [entity, bus] = [queue(broker.name(), { codec }), broker.bus()]
  const handled = new Promise((resolve) =>
    bus.handle(entity.of(messageType(typeName, { schema })), (body, context) => resolve({ body, context })),
  )
  await bus.start()
  await broker.sendRaw(entity, message)
  return handled
}

/** What the bare SDK gets for a message that the bus sends. */
async function emit(codec, typeName, headers = {}) {
  const entity = queue(broker.name(), { codec }).of(messageType(typeName, { schema }))
  await broker.bus().send(entity, order, headers)
  return (await broker.peek(entity))[0]
}

test('MassTransit: an envelope reaches the handler of any type that it lists, as does raw JSON', async () => {
  const urns = ['urn:message:Shop.Internal:OrderPlacedV2', 'urn:message:Shop.Contracts:OrderPlaced']
  const envelope = {
    messageId: '0a000000-1111-2222-3333-08dc00000000',
    requestId: null,
    messageType: urns,
    message: order,
    headers: { tenant: 'acme' },
  }
  const { body, context } = await receive(massTransit(), 'Shop.Contracts:OrderPlaced', {
    body: envelope,
    contentType: 'application/vnd.masstransit+json',
  })
  expect([body, readMassTransitEnvelope(context).headers]).toEqual([order, { tenant: 'acme' }])
  const rawJson = {
    body: order,
    contentType: 'application/json',
    applicationProperties: { 'MT-MessageType': urns.join(';') },
  }
  expect(await receive(massTransit(), 'Shop.Contracts:OrderPlaced', rawJson)).toMatchObject({ body: order })
})

test('MassTransit: what is sent has its envelope, with GUIDs for ids', async () => {
  const codec = massTransit({ alsoTypes: { 'Shop:Placed': ['Shop:IEvent'] } })
  expect(await emit(codec, 'Shop:Placed', { messageId: 'order-7', properties: { tenant: 'acme' } })).toMatchObject({
    contentType: 'application/vnd.masstransit+json',
    body: {
      messageId: expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/),
      messageType: ['urn:message:Shop:Placed', 'urn:message:Shop:IEvent'],
      message: order,
      headers: { tenant: 'acme' },
    },
  })
})

test('NServiceBus: a qualified type, a byte-order mark and PascalCase are read, and its id is the original', async () => {
  const applicationProperties = {
    'NServiceBus.EnclosedMessageTypes':
      'Shop.V2, Shop, Version=2.0.0.0;Shop.OrderPlaced, Shop, Version=1.4.0.0, Culture=neutral, PublicKeyToken=null',
    'NServiceBus.MessageId': 'logical',
  }
  const message = {
    body: Buffer.from(`\ufeff${JSON.stringify(pascal)}`),
    messageId: 'transport',
    applicationProperties,
  }
  expect(await receive(nServiceBus(), 'Shop.OrderPlaced', message)).toMatchObject({
    body: order,
    context: { originalMessageId: 'logical' },
  })
  const sent = await emit(nServiceBus(), 'Shop.OrderPlaced', { messageId: 'm' })
  expect(sent.body).toEqual(pascal)
  expect(sent.applicationProperties).toMatchObject({
    'NServiceBus.EnclosedMessageTypes': 'Shop.OrderPlaced',
    'NServiceBus.MessageId': 'm',
    'NServiceBus.MessageIntent': 'Send',
    'NServiceBus.TimeSent': expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d:\d{6} Z$/),
  })
})

test("CloudEvents: the official SDK's events are read in both modes", async () => {
  const event = new CloudEvent({ id: 'e1', source: '/shop', type: 'shop.placed', tenant: 'acme', data: order })
  const [structured, binary] = [HTTP.structured(event), HTTP.binary(event)]
  const attributes = (separator) =>
    Object.fromEntries(
      Object.entries(binary.headers).map(([name, value]) => [name.replace('ce-', `cloudEvents${separator}`), value]),
    )
  for (const [{ body, headers }, applicationProperties] of [
    [structured],
    [binary, attributes(':')],
    [binary, attributes('_')],
  ]) {
    const got = await receive(cloudEvents(), 'shop.placed', {
      body: Buffer.from(body),
      contentType: headers['content-type'],
      applicationProperties,
    })
    expect([got.body, got.context.originalMessageId, readCloudEvent(got.context).tenant]).toEqual([
      order,
      '/shop e1',
      'acme',
    ])
  }
  const picture = HTTP.structured(
    new CloudEvent({ source: '/s', type: 't', datacontenttype: 'image/png', data: Uint8Array.of(1, 2) }),
  )
  expect(read(cloudEvents(), Buffer.from(picture.body))).toEqual(Buffer.of(1, 2))
  expect(() => read(cloudEvents(), bytesOf(order))).toThrow('not a CloudEvent')
})

test.each(['structured', 'binary'])(
  'CloudEvents: the official SDK accepts what is sent in the %s mode',
  async (mode) => {
    const sent = await emit(cloudEvents({ source: '/shop', mode }), 'shop.placed', {
      messageId: 'e1',
      properties: { cloudEvents_tenant: 'acme' },
    })
    const attributes = Object.entries(mode === 'binary' ? sent.applicationProperties : {}).map(([name, value]) => [
      name.replace('cloudEvents_', 'ce-'),
      name.endsWith('time') ? new Date(value).toISOString() : value,
    ])
    const event = HTTP.toEvent({
      headers: { ...Object.fromEntries(attributes), 'content-type': sent.contentType },
      body: JSON.stringify(sent.body),
    })
    expect(event).toMatchObject({
      specversion: '1.0',
      id: 'e1',
      source: '/shop',
      type: 'shop.placed',
      tenant: 'acme',
      data: order,
    })
    expect(event.validate()).toBe(true)
  },
)

test('gzip is read and written, with its header, and is bounded', async () => {
  const codec = gzip(json({ typeProperty: 'kind' }))
  expect(
    await receive(codec, 'Placed', { body: gzipSync(bytesOf(order)), applicationProperties: { kind: 'Placed' } }),
  ).toMatchObject({ body: order })
  const sent = await emit(codec, 'Placed', { messageId: 'm', correlationId: 'c', timeToLiveMs: 60_000 })
  expect(gunzipSync(sent.body)).toEqual(bytesOf(order))
  expect(sent).toMatchObject({
    messageId: 'm',
    correlationId: 'c',
    timeToLive: 60_000,
    _rawAmqpMessage: { properties: { contentEncoding: 'gzip' } },
  })
  expect(read(codec, bytesOf(1))).toBe(1)
  expect(() => read(gzip(raw(), { maxBytes: 1_000 }), gzipSync(Buffer.alloc(1_001)))).toThrow('more than 1000 bytes')
})

test('a subscription takes its topic’s codec, may ignore unknown types, and dead-letters what it cannot read', async () => {
  const events = topic(broker.name(), { codec: massTransit() })
  const [mine, bus] = [events.subscription('mine'), broker.bus()]
  bus.handle(mine.of(messageType('Shop:Placed')), () => {}, { ignoreUnknownTypes: true })
  await bus.start()
  await bus.send(events.of(messageType('Shop:Other')), {})
  await broker.sendRaw(events, { body: order })
  await expect.poll(() => broker.peek(mine)).toEqual([])
  expect(await broker.dead(mine)).toMatchObject([
    { deadLetterReason: 'PoisonMessage', deadLetterErrorDescription: expect.stringContaining('envelope') },
  ])
})

test('text in other encodings, an empty body and the wrappers of old .NET clients are read', () => {
  const wrap = (name, ...records) =>
    Buffer.concat([Buffer.from(`@${name}\b3http://schemas.microsoft.com/2003/10/Serialization/`), ...records])
  const long = 'é'.repeat(200)
  expect(read(text(), wrap('\x06string', Buffer.of(0x99, 2), Buffer.from('hi')))).toBe('hi')
  expect(read(text(), wrap('\x06string', Buffer.of(0x9a, 0x90, 0x01), Buffer.from(long), Buffer.of(1)))).toBe(long)
  expect(read(text(), wrap('\x06string', Buffer.of(0xb7, 2), Buffer.from('語', 'utf16le')))).toBe('語')
  expect(
    read(
      json(),
      wrap('\x0cbase64Binary', Buffer.of(0x9e, 3), Buffer.from('[1,'), Buffer.of(0x9f, 2), Buffer.from('2]')),
    ),
  ).toEqual([1, 2])
  expect(() => read(text(), wrap('\x06string', Buffer.of(0x99, 9)))).toThrow('cut short')
  for (const source of ['\ufeff"é"', '"é"']) expect(read(json(), Buffer.from(source, 'utf16le'))).toBe('é')
  expect(read(text(), Buffer.of(0xe9), undefined, { contentType: 'text/plain; charset=iso-8859-1' })).toBe('é')
  expect([read(json(), Buffer.alloc(0)), read(raw(), Buffer.of(0xff))]).toEqual([undefined, Buffer.of(0xff)])
  expect(() => read(text(), Buffer.of(0xc3))).toThrow()
})

test('case folding follows unions and recursion, and spares dictionary keys also without a schema', () => {
  const Node = z.object({
    sku: z.string(),
    get parts() {
      return z.array(Node).nullable()
    },
    count: z.bigint().optional(),
    extra: z.unknown().optional(),
  })
  const wire = { SKU: 'a', Parts: [{ SKU: 'b', Parts: null, Extra: { Keep: 1 } }] }
  expect(read(json({ pascalCase: true }), bytesOf(wire), Node)).toEqual({
    sku: 'a',
    parts: [{ sku: 'b', parts: null, extra: { Keep: 1 } }],
  })
  const blind = json({ pascalCase: true, dictionaries: ['tags'] })
  expect(read(blind, bytesOf({ ...pascal, URLValue: 1 }))).toEqual({ ...order, urlValue: 1 })
  expect(() => read(blind, bytesOf({ Id: 1, id: 2 }))).toThrow('only in letter case')
})

test('no integer is rounded in silence, and text that looks like one stays text', () => {
  expect(() => jsonSerializer.deserialize(Buffer.from('{"id":9007199254740993}'), {})).toThrow('would be rounded')
  expect(
    read(json({ largeIntegers: 'string' }), Buffer.from('[-9007199254740993, 0.12345678901234567890, 1e21]')),
  ).toEqual(['-9007199254740993', 0.12345678901234568, 1e21])
  const exact = json({ largeIntegers: 'bigint' })
  const large = fc.bigInt({ min: 2n ** 53n, max: 2n ** 70n })
  fc.assert(
    fc.property(large, fc.string(), fc.double({ noNaN: true, noDefaultInfinity: true }), (id, note, real) => {
      const value = { id, low: [-id], note: `${note}": ${id}` }
      expect(read(exact, exact.encode(value, {}).bytes)).toEqual(value)
      expect(jsonSerializer.deserialize(bytesOf([value.note, real + 0]), {})).toEqual([value.note, real + 0])
    }),
    { seed: 19 },
  )
})

test("the values of .NET's types reach a handler as plain ones, which can be sent on", async () => {
  const { types } = rhea
  const guid = '3f2504e0-4f89-41d3-9a0c-0305e82c3301'
  const typed = (hex) => new types.Reader(Buffer.from(hex, 'hex')).read()
  const described = (name, value) => types.wrap_described(value, `com.microsoft:${name}`)
  const applicationProperties = {
    guid: typed(`98${guid.replaceAll('-', '')}`),
    long: types.wrap_long(Buffer.from('0020000000000001', 'hex')),
    price: typed('94b03c00000000000000000000000004e2'),
    at: described('datetime-offset', typed(`81${621_355_968_000_050_000n.toString(16).padStart(16, '0')}`)),
    span: described('timespan', types.wrap_long(15_000_000)),
    uri: described('uri', 'https://example.com/'),
  }
  const messageId = Buffer.from(guid.replaceAll('-', ''), 'hex')
  const { context } = await receive(undefined, 'Placed', {
    body: order,
    subject: 'Placed',
    messageId,
    applicationProperties,
  })
  expect(context.properties).toEqual({
    guid,
    long: '9007199254740993',
    price: '-12.50',
    at: new Date(5),
    span: 1_500,
    uri: 'https://example.com/',
  })
  expect(context.messageId).toBe(guid)
  await broker.bus().send(queue(broker.name()), 1, { properties: context.properties })
})

test('MassTransit: the envelope of raw JSON is read from its headers', async () => {
  const applicationProperties = {
    'MT-MessageType': 'urn:message:Shop:Placed;urn:message:Shop:IEvent',
    'MT-Source-Address': 'sb://shop.example/sales',
    ConversationId: '0a000000-1111-2222-3333-08dc00000000',
    tenant: 'acme',
  }
  const message = { body: order, messageId: 'transport', contentType: 'application/json', applicationProperties }
  const { context } = await receive(massTransit(), 'Shop:Placed', message)
  expect(readMassTransitEnvelope(context)).toEqual({
    messageType: ['urn:message:Shop:Placed', 'urn:message:Shop:IEvent'],
    message: order,
    messageId: 'transport',
    conversationId: applicationProperties.ConversationId,
    sourceAddress: 'sb://shop.example/sales',
    headers: applicationProperties,
  })
})

test('a handler can read the envelope or the attributes of a compressed message', async () => {
  const packed = (value) => ({ body: gzipSync(bytesOf(value)) })
  const envelope = { messageType: ['urn:message:Shop:Placed'], message: order, conversationId: 'c' }
  const transit = await receive(gzip(massTransit()), 'Shop:Placed', packed(envelope))
  expect(readMassTransitEnvelope(transit.context)).toEqual(envelope)
  const attributes = { specversion: '1.0', id: 'e1', source: '/shop', type: 'placed' }
  const event = await receive(gzip(cloudEvents()), 'placed', packed({ ...attributes, data: order }))
  expect(readCloudEvent(event.context)).toEqual(attributes)
})

test("NServiceBus: Json.NET's name for a collection is not taken for one of its entries", () => {
  const wire = {
    Notes: { $type: 'System.Collections.Generic.SortedDictionary`2[[System.String],[System.String]], System', A: 'a' },
    Shapes: { $type: 'Shop.Shape[], Shop', $values: [{ $type: 'Shop.Circle, Shop' }] },
  }
  const shaped = z.object({ notes: z.record(z.string(), z.string()), shapes: z.array(z.object({ $type: z.string() })) })
  expect(read(nServiceBus(), bytesOf(wire), shaped)).toEqual({
    notes: { A: 'a' },
    shapes: [{ $type: 'Shop.Circle, Shop' }],
  })
})
