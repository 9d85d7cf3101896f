import { once } from 'node:events'
import { ServiceBusAdministrationClient, ServiceBusClient } from '@azure/service-bus'
import { describe, expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { bodies, connectRaw, createAdmin, peek, startOwn, take } from './bare-sdk.js'

const denied = (text) => ({ code: 'UnauthorizedAccess', message: expect.stringContaining(text) })

function clientOf(connectionString, options = {}) {
  const client = new ServiceBusClient(connectionString, { retryOptions: { maxRetries: 0 }, ...options })
  onTestFinished(() => client.close())
  return client
}

describe('keys', () => {
  test('allow only their rights', async () => {
    const { emulator, queue } = await startOwn({ keys: { writer: ['Send'], reader: ['Listen'], boss: ['Manage'] } })
    const { name } = await queue()
    const [writer, reader, boss] = ['writer', 'reader', 'boss'].map((key) =>
      clientOf(emulator.connectionStringFor(key)),
    )
    await writer.createSender(name).scheduleMessages({ body: 1 }, new Date())
    await boss.createSender(name).sendMessages({ body: 2 })
    await expect(take(writer.createReceiver(name))).rejects.toMatchObject(denied("'Listen' claim(s)"))
    await expect(peek(writer.createReceiver(name))).rejects.toMatchObject(denied("'Listen' claim(s)"))
    await expect(reader.createSender(name).sendMessages({ body: 3 })).rejects.toMatchObject(denied("'Send' claim(s)"))
    expect(bodies(await take(reader.createReceiver(name), 2))).toEqual([1, 2])

    const admin = createAdmin(emulator.connectionStringFor('reader'))
    await expect(admin.getQueue(name)).rejects.toMatchObject({ statusCode: 401, message: /Manage,EntityRead/ })
    await expect(admin.createQueue('new')).rejects.toMatchObject({ statusCode: 401 })
    expect(await admin.queueExists('absent')).toBe(false)
    await createAdmin(emulator.connectionStringFor('boss')).deleteQueue(name)
  })

  test('are not checked until one is set, and then a link that lacks its right ends', async () => {
    const { emulator, queue } = await startOwn()
    const { name } = await queue()
    const client = clientOf(emulator.connectionString.replace('SAS_KEY_VALUE', 'wrong'))
    const sender = client.createSender(name)
    await sender.sendMessages({ body: 1 })
    emulator.setKey('any', ['Send'])
    expect(emulator.inspect().links).toEqual([])
    await expect(peek(client.createReceiver(name))).rejects.toMatchObject(denied('InvalidSignature'))
  })

  test("an entity's own rules are stored, and hold for it alone", async () => {
    const { emulator, admin, queue } = await startOwn({ keys: { any: [] } })
    const rule = {
      claimType: 'SharedAccessKey',
      keyName: 'own',
      accessRights: ['Send'],
      primaryKey: 'one',
      secondaryKey: 'two',
    }
    const [{ name }, other] = [await queue({ authorizationRules: [rule] }), await queue()]
    expect((await admin.getQueue(name)).authorizationRules).toEqual([rule])
    const client = clientOf(emulator.connectionString.replace(/Root\w+/, 'own').replace('SAS_KEY_VALUE', 'two'))
    await client.createSender(name).sendMessages({ body: 1 })
    await expect(client.createSender(other.name).sendMessages({ body: 1 })).rejects.toMatchObject(denied('Invalid'))
  })

  test('serve as a password too', async () => {
    const { emulator, queue } = await startOwn({ keys: { writer: ['Send'] } })
    const { name } = await queue()
    const { open } = await connectRaw(emulator, { username: 'writer', password: 'SAS_KEY_VALUE' })
    await open('sender', name)
    expect(emulator.inspect().links).toHaveLength(1)
    await expect(connectRaw(emulator, { username: 'writer', password: 'wrong' })).rejects.toThrow()
  })
})

describe('tokens', () => {
  test('end their links when they expire, and are then refused', async () => {
    const { emulator, queue } = await startOwn({ keys: { writer: ['Send'] } })
    const { name } = await queue()
    const client = clientOf(emulator.connectionStringFor('writer', { expiresInMs: 500 }))
    // On a slow machine the token may be gone before it is used.
    await Promise.allSettled([client.createSender(name).createMessageBatch()])
    await expect.poll(() => emulator.inspect().links).toEqual([])
    await expect(client.createSender(name).sendMessages({ body: 1 })).rejects.toMatchObject(denied('ExpiredToken'))
  })

  test('can be expired at will, and the SDK puts a new one', async () => {
    const { emulator, queue } = await startOwn({ keys: { any: [] } })
    const { sender, receiver } = await queue()
    await sender.sendMessages({ body: 1 })
    expect(emulator.faults.expireTokens()).toBe(1)
    expect(bodies(await peek(receiver))).toEqual([1])
    await sender.sendMessages({ body: 2 })
  })
})

describe('tiers', () => {
  test.each([
    ['Basic', { requiresSession: true }, "'RequiresSession' cannot be set"],
    ['Basic', { requiresDuplicateDetection: true }, "'Basic' tier"],
    ['Basic', { defaultMessageTimeToLive: 'P15D' }, 'at most P14D'],
    ['Standard', { maxMessageSizeInKilobytes: 2048 }, "'Standard' tier"],
    ['Standard', { lockDuration: 'PT2S' }, 'at least PT5S'],
    ['Standard', { maxSizeInMegabytes: 10_240 }, 'must be one of'],
    ['Premium', { enableExpress: true }, "'Premium' tier"],
    ['Premium', { maxMessageSizeInKilobytes: 512 }, 'between 1024 and 102400'],
  ])('%s refuses %j', async (tier, settings, text) => {
    const { admin } = await startOwn({ tier })
    await expect(admin.createQueue('q', settings)).rejects.toThrow(text)
    await admin.updateQueue(await admin.createQueue('q'))
    expect((await admin.getNamespaceProperties()).messagingSku).toBe(tier)
  })

  test('Basic has no topics, and Premium takes large messages but not large batches', async () => {
    await expect((await startOwn({ tier: 'Basic' })).admin.createTopic('t')).rejects.toThrow("'Basic' tier")
    const { sender } = await (await startOwn({ tier: 'Premium' })).queue({ maxMessageSizeInKilobytes: 4096 })
    await sender.sendMessages({ body: Buffer.alloc(2 ** 21) })
    const batch = [1, 2].map(() => ({ body: Buffer.alloc(2 ** 19 + 1) }))
    await expect(sender.sendMessages(batch)).rejects.toMatchObject({ code: 'MessageSizeExceeded' })
  })
})

describe('with TLS, the one port', () => {
  test('serves administration and AMQP, encrypted or not', async () => {
    const { emulator, queue } = await startOwn({ tls: true })
    const ca = emulator.certificate
    const admin = new ServiceBusAdministrationClient(emulator.connectionString.replace(/;UseDev.*/, ''))
    admin.pipeline.addPolicy({
      name: 'trust',
      sendRequest: (request, next) => next({ ...request, tlsSettings: { ca } }),
    })
    const { name } = await queue()
    expect(await admin.queueExists(name)).toBe(true)
    const { open } = await connectRaw(emulator, { transport: 'tls', servername: 'localhost', ca })
    const sender = await open('sender', name)
    sender.send({ body: 1 })
    await once(sender, 'accepted')
  })

  test('carries the SDK through a WebSocket, faults and all', async () => {
    const { emulator, queue } = await startOwn({ tls: true })
    const { name } = await queue()
    const webSocketOptions = { webSocket: WebSocket, webSocketConstructorOptions: { ca: emulator.certificate } }
    const client = clientOf(emulator.connectionString, { webSocketOptions })
    const sender = client.createSender(name)
    const body = 'x'.repeat(200_000)
    await sender.sendMessages({ body })
    const end = emulator.faults.silenceConnections()
    const held = sender.sendMessages({ body: 2 })
    await queue()
    expect(emulator.inspect().entities[0].ready).toBe(1)
    end()
    await held
    expect(bodies(await peek(client.createReceiver(name)))).toEqual([body, 2])
    await client.close()
    await expect.poll(() => emulator.inspect().connections).toBe(0)
  })

  test('refuses a pair that is none', async () => {
    await expect(startOwn({ tls: { cert: 'cert.pem', key: 'key.pem' } })).rejects.toThrow('as PEM text')
  })
})
