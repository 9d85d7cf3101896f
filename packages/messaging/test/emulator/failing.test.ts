import { once } from 'node:events'
import { ServiceBusClient } from '@azure/service-bus'
import { describe, expect, test } from 'vitest'
import { bodies, connectRaw, messagesOf, peek, range, startOwn, take } from './bare-sdk.js'

const busy = { code: 'ServiceBusy', message: expect.stringContaining('Please wait 2 seconds') }
const stateOf = (emulator, name) => emulator.inspect().entities.find(({ path }) => path === name)

describe('throttling', () => {
  test('refuses each kind of request until it is ended', async () => {
    const { emulator, admin, queue } = await startOwn()
    const { name, sender, receiver } = await queue()
    await sender.sendMessages({ body: 1 })
    const [message] = await take(receiver)
    const end = emulator.faults.throttle()
    await expect(sender.sendMessages({ body: 2 })).rejects.toMatchObject(busy)
    await expect(sender.scheduleMessages({ body: 2 }, new Date())).rejects.toMatchObject(busy)
    await expect(peek(receiver)).rejects.toMatchObject(busy)
    await expect(receiver.renewMessageLock(message)).rejects.toMatchObject(busy)
    await expect(receiver.completeMessage(message)).rejects.toMatchObject(busy)
    await expect(admin.getQueue(name)).rejects.toMatchObject({ statusCode: 503, code: 'ServerBusyError' })
    end()
    await sender.sendMessages({ body: 3 })
    expect(bodies(await peek(receiver))).toEqual([1, 3])
  })

  test('can be narrowed to an entity, an operation and a number of refusals', async () => {
    const { emulator, queue } = await startOwn()
    const [hit, spared] = [await queue(), await queue()]
    emulator.faults.throttle({ entity: hit.name.toUpperCase(), operations: ['send'], times: 1 })
    await spared.sender.sendMessages({ body: 1 })
    expect(await peek(hit.receiver)).toEqual([])
    await expect(hit.sender.sendMessages({ body: 1 })).rejects.toMatchObject(busy)
    await hit.sender.sendMessages({ body: 2 })
  })

  test('holds back deliveries to an open receiver, and ends by itself', async () => {
    const { emulator, queue } = await startOwn()
    const { name, sender, receiver } = await queue()
    await sender.sendMessages({ body: 1 })
    await take(receiver)
    const end = emulator.faults.throttle({ operations: ['receive'] })
    const next = take(receiver)
    await sender.sendMessages({ body: 2 })
    expect(stateOf(emulator, name)).toMatchObject({ ready: 1, locked: 1 })
    emulator.faults.throttle({ operations: ['receive'], forMs: 50 })
    end()
    expect(bodies(await next)).toEqual([2])
  })

  test('by credits charges a message for each filter, and refills', async () => {
    const Topics = [{ Name: 't', Subscriptions: [{ Name: 'a' }, { Name: 'b' }] }]
    const { client, receiver } = await startOwn({
      creditsPerSecond: 30,
      config: { UserConfig: { Namespaces: [{ Topics }] } },
    })
    const sender = client.createSender('t')
    const results = await Promise.allSettled(range(4).map(() => sender.sendMessages(messagesOf(range(10)))))
    expect(results).toContainEqual({ status: 'rejected', reason: expect.objectContaining(busy) })
    await expect.poll(() => take(receiver('t/Subscriptions/a'), 10).catch(() => [])).toHaveLength(10)
  })
})

describe('links and connections', () => {
  test.each([undefined, 'amqp:link:detach-forced', 'vendor:anything'])(
    'end with the condition %s',
    async (condition) => {
      const { emulator, queue } = await startOwn()
      const { name } = await queue()
      const { connection, open } = await connectRaw(emulator)
      const [sender, receiver] = [await open('sender', name), await open('receiver', name)]

      expect(emulator.faults.detachLinks({ entity: name, kind: 'receiver', condition })).toBe(1)
      await once(receiver, 'receiver_close')
      expect(receiver.error?.condition).toBe(condition)
      expect(emulator.inspect().links).toEqual([{ path: name, kind: 'sender' }])

      expect(emulator.faults.endAmqpSessions({ condition })).toBe(1)
      await once(sender.session, 'session_close')
      expect(sender.session.error?.condition).toBe(condition)

      expect(emulator.faults.closeConnections({ condition })).toBe(1)
      await once(connection, 'connection_close')
      expect(connection.error?.condition).toBe(condition)
      expect(emulator.inspect()).toMatchObject({ connections: 0, links: [] })
    },
  )

  test('an outage fails the SDK, which recovers after it', async () => {
    const { emulator, admin, queue } = await startOwn()
    const { name, sender } = await queue()
    await sender.sendMessages({ body: 1 })
    emulator.faults.refuseConnections()
    expect(emulator.faults.dropConnections()).toBe(1)
    await expect(admin.getQueue(name)).rejects.toThrow()
    await expect(connectRaw(emulator)).rejects.toThrow()
    emulator.faults.clear()
    await expect.poll(() => sender.sendMessages({ body: 2 }).then(() => 'sent')).toBe('sent')
  })

  test('a silent connection passes nothing until it speaks again, while a new one works', async () => {
    const { emulator, queue } = await startOwn()
    const { name, sender, receiver } = await queue()
    await sender.sendMessages({ body: 1 })
    const end = emulator.faults.silenceConnections()
    const held = sender.sendMessages({ body: 3 })
    const other = new ServiceBusClient(emulator.connectionString)
    await other.createSender(name).sendMessages({ body: 2 })
    await other.close()
    expect(stateOf(emulator, name).ready).toBe(2)
    end()
    await held
    expect(bodies(await peek(receiver))).toEqual([1, 2, 3])
  })

  test('idle links and connections are ended, but not a receiver that waits', async () => {
    const { emulator, queue } = await startOwn({ idleTimeouts: { linkMs: 200, connectionMs: 100 } })
    const { name } = await queue()
    const { connection, open } = await connectRaw(emulator)
    const receiver = await open('receiver', name)
    const sender = await open('sender', name)
    await once(sender, 'sender_close')
    expect(sender.error).toMatchObject({ condition: 'amqp:link:detach-forced', description: /IdleTimerExpired/ })
    expect(emulator.inspect().links).toEqual([{ path: name, kind: 'receiver' }])
    receiver.close()
    await once(connection, 'connection_close')
    expect(connection.error.condition).toBe('amqp:connection:forced')
  })

  test('a connection that never has a link is closed', async () => {
    const { emulator } = await startOwn({ idleTimeouts: { unusedConnectionMs: 200 } })
    const { connection } = await connectRaw(emulator)
    await expect.poll(() => connection.error?.description).toContain('inactive for more than the allowed 200')
  })
})

describe('lost locks', () => {
  test.each([false, true])('fail settlement and redeliver, counting the delivery: %s', async (countDelivery) => {
    const { emulator, queue } = await startOwn()
    const { sender, receiver } = await queue()
    await sender.sendMessages({ body: 1 })
    const [message] = await take(receiver)
    expect(emulator.faults.loseLocks({ countDelivery })).toBe(1)
    await expect(receiver.completeMessage(message)).rejects.toMatchObject({ code: 'MessageLockLost' })
    expect(await take(receiver)).toMatchObject([{ body: 1, deliveryCount: Number(countDelivery) }])
  })

  test('free a session', async () => {
    const { emulator, client, queue } = await startOwn()
    const { name, sender } = await queue({ requiresSession: true })
    await sender.sendMessages({ body: 1, sessionId: 's' })
    const session = await client.acceptNextSession(name, { maxAutoLockRenewalDurationInMs: 0 })
    await take(session)
    expect(emulator.faults.loseLocks({ entity: name })).toBe(1)
    await expect(session.getSessionState()).rejects.toThrow()
    expect(bodies(await take(await client.acceptNextSession(name)))).toEqual([1])
  })

  test.each([false, true])(
    'follow an update or the end of a connection with fragileLocks: %s',
    async (fragileLocks) => {
      const { emulator, admin, client, queue } = await startOwn({ fragileLocks })
      const { name, sender, receiver } = await queue()
      await sender.sendMessages(messagesOf([1, 2]))
      await take(receiver)
      await admin.updateQueue(await admin.getQueue(name))
      expect(stateOf(emulator, name).locked).toBe(fragileLocks ? 0 : 1)
      await take(receiver)
      await receiver.close()
      expect(stateOf(emulator, name).locked).toBe(fragileLocks ? 1 : 2)
      await client.close()
      await expect.poll(() => emulator.inspect().connections).toBe(0)
      expect(stateOf(emulator, name).locked).toBe(fragileLocks ? 0 : 2)
    },
  )
})

describe('the clock', () => {
  test('brings messages due in order, expires them, and leaves locks and later sends alone', async () => {
    const { emulator, queue } = await startOwn()
    const { name, sender, receiver, deadLetters } = await queue({ deadLetteringOnMessageExpiration: true })
    const inHours = (hours) => new Date(Date.now() + hours * 3_600_000)
    await sender.sendMessages({ body: 'held' })
    const [held] = await take(receiver)
    await sender.scheduleMessages({ body: 'second' }, inHours(2))
    await sender.scheduleMessages({ body: 'first' }, inHours(1))
    await sender.scheduleMessages({ body: 'expires', timeToLive: 3_600_000 }, inHours(1))
    await sender.scheduleMessages({ body: 'later' }, inHours(4))
    emulator.advanceClock(3 * 3_600_000)
    await sender.scheduleMessages({ body: 'new' }, inHours(1))
    expect(stateOf(emulator, name)).toEqual({
      path: name,
      ready: 2,
      locked: 1,
      deferred: 0,
      scheduled: 2,
      deadLetters: 1,
    })
    await receiver.completeMessage(held)
    const due = await take(receiver, 2)
    expect(bodies(due)).toEqual(['first', 'second'])
    expect((Date.now() - due[0].enqueuedTimeUtc) / 3_600_000).toBeCloseTo(2, 0)
    expect(bodies(await peek(deadLetters))).toEqual(['expires'])
  })

  test('moves ids out of the duplicate window, and does not schedule a forwarded message again', async () => {
    const { emulator, queue } = await startOwn()
    const target = await queue()
    const { sender } = await queue({ requiresDuplicateDetection: true, forwardTo: target.name })
    await sender.scheduleMessages({ body: 1, messageId: 'a' }, new Date(Date.now() + 600_000))
    emulator.advanceClock(601_000)
    await sender.sendMessages({ body: 2, messageId: 'a' })
    expect(bodies(await take(target.receiver, 2))).toEqual([1, 2])
  })
})

test('purge empties the entities, and reset also restores them', async () => {
  const config = {
    UserConfig: { Namespaces: [{ Queues: [{ Name: 'kept', Properties: { RequiresDuplicateDetection: true } }] }] },
  }
  const { emulator, client, queue } = await startOwn({ config })
  const added = await queue({ requiresSession: true })
  const sender = client.createSender('kept')
  const session = await client.acceptSession(added.name, 's')
  await session.setSessionState('state')
  await sender.sendMessages({ body: 1, messageId: 'a' })
  emulator.purge()
  expect(await session.getSessionState()).toBeNull()
  await sender.sendMessages({ body: 2, messageId: 'a' })
  expect(emulator.inspect().entities).toMatchObject([{ ready: 1 }, { path: added.name }])

  emulator.faults.throttle()
  emulator.setKey('added', ['Send'])
  await emulator.reset()
  expect(() => emulator.connectionStringFor('added')).toThrow('is not a key')
  expect(emulator.inspect()).toMatchObject({ links: [], entities: [{ path: 'kept', ready: 0 }] })
  await sender.sendMessages({ body: 3 })
})

test('a fault that could not happen is refused', async () => {
  const { emulator } = await startOwn()
  expect(() => emulator.faults.loseLocks({ entity: 'misspelt' })).toThrow('no entity "misspelt"')
  expect(() => emulator.faults.throttle({ operations: ['sned'] })).toThrow('operations')
  expect(() => emulator.faults.detachLinks({ description: 'why' })).toThrow('needs a condition')
  expect(() => emulator.advanceClock(-1)).toThrow('ms')
  expect(() => emulator.connectionStringFor('nobody')).toThrow('is not a key')
})
