import { setTimeout as delay } from 'node:timers/promises'
import Long from 'long'
import { describe, test, vi } from 'vitest'
import { bodies, messagesOf, peek, range, take, useEmulator } from './bare-sdk.js'

const bus = useEmulator()
const eventually = (check) => vi.waitFor(check, { timeout: 10_000 })

describe.concurrent('sending and settling', () => {
  test('a message keeps its headers and gains the broker’s', async ({ expect }) => {
    const { sender, receiver, counts } = await bus.queue()
    const sent = {
      body: { total: 5 },
      messageId: 'm',
      correlationId: 'c',
      subject: 'Größe',
      to: 't',
      replyTo: 'r',
      replyToSessionId: 'rs',
      contentType: 'application/json',
      partitionKey: 'p',
      timeToLive: 600_000,
      applicationProperties: { text: 'é', whole: -7, fraction: 1.5, yes: true, nothing: null },
    }
    await sender.sendMessages(sent)
    const [message] = await take(receiver)
    expect(message).toMatchObject({ ...sent, deliveryCount: 0, state: 'active', sequenceNumber: Long.ONE })
    expect(message.lockedUntilUtc - message.enqueuedTimeUtc).toBeGreaterThanOrEqual(60_000)
    await receiver.completeMessage(message)
    expect(await counts()).toMatchObject({ totalMessageCount: 0, sizeInBytes: 0 })
  })

  test('an abandoned message returns first, with its changes, until MaxDeliveryCount', async ({ expect }) => {
    const { sender, receiver, deadLetters } = await bus.queue({ maxDeliveryCount: 2 })
    await sender.sendMessages(messagesOf(['a', 'b']))
    await receiver.abandonMessage((await take(receiver))[0], { attempt: 1 })
    const [again] = await take(receiver)
    expect(again).toMatchObject({ body: 'a', deliveryCount: 1, applicationProperties: { attempt: 1 } })
    await receiver.abandonMessage(again)
    expect(await peek(deadLetters)).toMatchObject([{ body: 'a', deadLetterReason: 'MaxDeliveryCountExceeded' }])
    expect(bodies(await peek(receiver))).toEqual(['b'])
  })

  test('a dead letter keeps its number, has no delivery limit and cannot be dead-lettered', async ({ expect }) => {
    const { sender, receiver, deadLetters } = await bus.queue({ maxDeliveryCount: 1 })
    await sender.sendMessages(messagesOf(['a', 'b']))
    const why = { deadLetterReason: 'Bad', deadLetterErrorDescription: 'Very' }
    await receiver.deadLetterMessage((await take(receiver, 2))[1], { ...why, extra: 1 })
    await deadLetters.abandonMessage((await take(deadLetters))[0])
    const [dead] = await take(deadLetters)
    expect(dead).toMatchObject({ ...why, sequenceNumber: Long.fromNumber(2), applicationProperties: { extra: 1 } })
    await expect(deadLetters.deadLetterMessage(dead)).rejects.toThrow('cannot be dead-lettered')
    expect(await peek(deadLetters)).toHaveLength(1)
  })

  test('an expired lock redelivers, and the old holder can neither settle nor renew', async ({ expect }) => {
    const { sender, receiver } = await bus.queue({ lockDuration: 'PT1S' })
    await sender.sendMessages({ body: 'a' })
    const [first] = await take(receiver)
    expect(await take(receiver)).toMatchObject([{ deliveryCount: 1 }])
    await expect(receiver.renewMessageLock(first)).rejects.toMatchObject({ code: 'MessageLockLost' })
    await expect(receiver.completeMessage(first)).rejects.toMatchObject({ code: 'MessageLockLost' })
  })

  test('renewing holds a lock past its first end', async ({ expect }) => {
    const { name, sender, receiver, counts } = await bus.queue({ lockDuration: 'PT2S' })
    await sender.sendMessages({ body: 'a' })
    const [message] = await take(receiver)
    const firstEnd = message.lockedUntilUtc.getTime()
    await bus.admin.updateQueue({ ...(await bus.admin.getQueue(name)), lockDuration: 'PT1M' })
    expect((await receiver.renewMessageLock(message)).getTime()).toBeGreaterThan(firstEnd + 50_000)
    await delay(firstEnd - Date.now() + 50)
    await receiver.completeMessage(message)
    expect((await counts()).totalMessageCount).toBe(0)
  })

  test('a lock outlives its link', async ({ expect }) => {
    const { sender, receiver, deadLetters } = await bus.queue()
    await sender.sendMessages({ body: 'a' })
    const [message] = await take(receiver)
    await receiver['_batchingReceiver'].close()
    await receiver.deadLetterMessage(message, { deadLetterReason: 'Late', deadLetterErrorDescription: 'Link gone' })
    expect(await peek(deadLetters)).toMatchObject([
      { deadLetterReason: 'Late', deadLetterErrorDescription: 'Link gone' },
    ])
  })

  test('a refused send between accepted ones fails alone', async ({ expect }) => {
    const { sender, receiver } = await bus.queue()
    await sender.sendMessages({ body: 0 })
    const oversized = { body: 2, applicationProperties: { big: 'x'.repeat(33_000) } }
    const results = await Promise.allSettled(
      [{ body: 1 }, oversized, { body: 3 }].map((one) => sender.sendMessages(one)),
    )
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
    expect(bodies(await peek(receiver))).toEqual([0, 1, 3])
  })

  test('an empty receive drains its credit and keeps its link', async ({ expect }) => {
    const { sender, receiver } = await bus.queue()
    expect(await receiver.receiveMessages(5, { maxWaitTimeInMs: 20 })).toEqual([])
    await sender.sendMessages(messagesOf([1, 2]))
    expect(await take(receiver, 2)).toMatchObject([{ deliveryCount: 0 }, { deliveryCount: 0 }])
  })

  test('more messages than a session buffers arrive in order, and peek pages by 250', async ({ expect }) => {
    const { name, sender, receiver, counts } = await bus.queue()
    for (const half of [0, 1250]) await sender.sendMessages(messagesOf(range(1250).map((index) => half + index)))
    expect(bodies(await peek(receiver, 2001))).toEqual(range(250).map((index) => 2000 + index))
    expect(await peek(receiver, 2501)).toEqual([])
    expect(bodies(await take(bus.receiver(name, { receiveMode: 'receiveAndDelete' }), 2500))).toEqual(range(2500))
    expect((await counts()).totalMessageCount).toBe(0)
  })
})

// The bus works around these two faults of the SDK, so the emulator must not hide them.
describe('the SDK’s own hazards', () => {
  test('neighbours settled in one tick both get the first outcome', async ({ expect }) => {
    const { sender, receiver, counts } = await bus.queue()
    await sender.sendMessages(messagesOf([1, 2]))
    const [first, second] = await take(receiver, 2)
    await Promise.all([receiver.completeMessage(first), receiver.abandonMessage(second)])
    expect((await counts()).totalMessageCount).toBe(0)
  })

  test('one unsettled message stalls the link at 2,048 deliveries, until it is settled', async ({ expect }) => {
    const { sender, receiver } = await bus.queue()
    await sender.sendMessages(messagesOf(range(2100)))
    const [held] = await take(receiver)
    await Promise.all((await take(receiver, 2047)).map((message) => receiver.completeMessage(message)))
    let resumed = false
    const rest = take(receiver, 52).finally(() => (resumed = true))
    await delay(100)
    expect(resumed).toBe(false)
    await receiver.completeMessage(held)
    expect(await rest).toHaveLength(52)
  })
})

describe.concurrent('time', () => {
  test('a deferred message comes only by its sequence number', async ({ expect }) => {
    const { sender, receiver, counts } = await bus.queue()
    await sender.sendMessages(messagesOf(['a', 'b']))
    await receiver.deferMessage((await take(receiver))[0], { step: 2 })
    expect(bodies(await take(receiver))).toEqual(['b'])
    await receiver.abandonMessage((await receiver.receiveDeferredMessages(Long.ONE))[0])
    const [deferred] = await receiver.receiveDeferredMessages(Long.ONE)
    expect(deferred).toMatchObject({ body: 'a', state: 'deferred', applicationProperties: { step: 2 } })
    await receiver.completeMessage(deferred)
    await expect(receiver.receiveDeferredMessages(Long.ONE)).rejects.toMatchObject({ code: 'MessageNotFound' })
    expect((await counts()).activeMessageCount).toBe(1)
  })

  test('a scheduled message waits, and can be peeked and cancelled', async ({ expect }) => {
    const { sender, receiver, counts } = await bus.queue()
    const numbers = await sender.scheduleMessages({ body: 'next year' }, new Date(Date.now() + 365 * 864e5))
    const due = new Date(Date.now() + 300)
    await sender.sendMessages({ body: 'soon', scheduledEnqueueTimeUtc: due })
    const [message] = await take(receiver)
    expect(message.body).toBe('soon')
    expect(message.enqueuedTimeUtc.getTime()).toBeGreaterThanOrEqual(due.getTime())
    expect((await peek(receiver))[0]).toMatchObject({ state: 'scheduled', sequenceNumber: numbers[0] })
    expect(await counts()).toMatchObject({ scheduledMessageCount: 1, activeMessageCount: 1 })
    await sender.cancelScheduledMessages(numbers)
    expect((await counts()).scheduledMessageCount).toBe(0)
  })

  test('an expired message can be peeked but never received', async ({ expect }) => {
    const { sender, receiver, deadLetters } = await bus.queue()
    await sender.sendMessages([{ body: 'stale', timeToLive: 1 }, { body: 'fresh' }])
    await delay(10)
    expect(bodies(await peek(receiver))).toEqual(['stale', 'fresh'])
    expect(bodies(await take(receiver))).toEqual(['fresh'])
    expect(await peek(deadLetters)).toEqual([])
  })

  test('the queue’s time to live caps the message’s, and expiry can dead-letter', async ({ expect }) => {
    const settings = { defaultMessageTimeToLive: 'PT1S', deadLetteringOnMessageExpiration: true }
    const { sender, deadLetters } = await bus.queue(settings)
    await sender.sendMessages({ body: 'a', timeToLive: 600_000 })
    expect(await take(deadLetters)).toMatchObject([{ deadLetterReason: 'TTLExpiredException' }])
  })

  test('a repeated id is dropped within the window only', async ({ expect }) => {
    const settings = { requiresDuplicateDetection: true, duplicateDetectionHistoryTimeWindow: 'PT1S' }
    const { sender, receiver } = await bus.queue(settings)
    await sender.sendMessages([...messagesOf([1, 2], { messageId: 'same' }), { body: 3, messageId: 'other' }])
    await delay(1050)
    await sender.sendMessages({ body: 4, messageId: 'same' })
    expect(bodies(await peek(receiver))).toEqual([1, 3, 4])
  })
})

describe.concurrent('forwarding', () => {
  test('messages move on, those already queued too, and the source takes no receiver', async ({ expect }) => {
    const [target, source] = [await bus.queue(), await bus.queue()]
    await source.sender.sendMessages({ body: 'before' })
    await bus.admin.updateQueue({ ...(await bus.admin.getQueue(source.name)), forwardTo: target.name })
    await source.sender.sendMessages({ body: 'after' })
    expect(bodies(await peek(target.receiver))).toEqual(['before', 'after'])
    await expect(take(source.receiver)).rejects.toThrow('forwards these messages')
  })

  test('a forwarded dead letter names its source', async ({ expect }) => {
    const target = await bus.queue()
    const { name, sender, receiver } = await bus.queue({
      forwardDeadLetteredMessagesTo: target.name,
      maxDeliveryCount: 1,
    })
    await sender.sendMessages({ body: 'a' })
    await receiver.abandonMessage((await take(receiver))[0])
    expect(await take(target.receiver)).toMatchObject([{ deadLetterSource: name, deliveryCount: 0 }])
  })

  test('a loop or a missing target ends in the transfer dead-letter queue', async ({ expect }) => {
    const first = await bus.queue()
    const second = await bus.queue({ forwardTo: first.name })
    await bus.admin.updateQueue({ ...(await bus.admin.getQueue(first.name)), forwardTo: second.name })
    await first.sender.sendMessages({ body: 'round' })
    await bus.admin.deleteQueue(second.name)
    await first.sender.sendMessages({ body: 'nowhere' })
    expect(await peek(bus.receiver(first.name, { subQueueType: 'deadLetter' }))).toMatchObject([
      { body: 'round', deadLetterReason: 'MaxTransferHopCountExceeded' },
      { body: 'nowhere', deadLetterReason: 'ForwardingFailed' },
    ])
  })
})

describe.concurrent('refusals', () => {
  test('sizes', async ({ expect }) => {
    const { sender, receiver } = await bus.queue({ maxSizeInMegabytes: 1 })
    const send = (bytes) => sender.sendMessages({ body: Buffer.alloc(bytes, 0xff) })
    expect((await sender.createMessageBatch()).maxSizeInBytes).toBe(262_144)
    await expect(send(262_144)).rejects.toMatchObject({ code: 'MessageSizeExceeded' })
    const headers = Object.fromEntries(range(3).map((index) => [index, 'x'.repeat(30_000)]))
    await expect(sender.sendMessages({ body: 1, applicationProperties: headers })).rejects.toThrow('headers')
    await Promise.all(range(4).map(() => send(260_000)))
    await expect(send(260_000)).rejects.toMatchObject({ code: 'QuotaExceeded' })
    expect((await take(receiver))[0].body.equals(Buffer.alloc(260_000, 0xff))).toBe(true)
  })

  test('a missing entity', async ({ expect }) => {
    const notFound = { code: 'MessagingEntityNotFound' }
    await expect(bus.client.createSender('missing').sendMessages({ body: 1 })).rejects.toMatchObject(notFound)
    await expect(take(bus.receiver('missing'))).rejects.toMatchObject(notFound)
    await expect(peek(bus.receiver('missing'))).rejects.toMatchObject(notFound)
  })

  test('a disabled or deleted entity, on links that are already open', async ({ expect }) => {
    const { name, sender, receiver } = await bus.queue()
    const errors: string[] = []
    const seen: unknown[] = []
    const subscription = receiver.subscribe({
      processMessage: async ({ body }) => void seen.push(body),
      processError: async ({ error }) => void errors.push(error['code']),
    })
    await sender.sendMessages({ body: 1 })
    await eventually(() => expect(seen).toEqual([1]))
    await bus.admin.updateQueue({ ...(await bus.admin.getQueue(name)), status: 'SendDisabled' })
    await expect(sender.sendMessages({ body: 2 })).rejects.toMatchObject({ code: 'MessagingEntityDisabled' })
    await bus.admin.deleteQueue(name)
    await eventually(() => expect(errors).toContain('MessagingEntityNotFound'))
    await subscription.close()
  })

  test('a send to a dead-letter queue', async ({ expect }) => {
    const { name } = await bus.queue()
    const sender = bus.client.createSender(`${name}/$DeadLetterQueue`)
    await expect(sender.sendMessages({ body: 1 })).rejects.toThrow('takes no sends')
  })
})

describe.concurrent('sessions', () => {
  const manual = { maxAutoLockRenewalDurationInMs: 0 }

  test('one receiver holds a session, in order, and closing it costs no delivery', async ({ expect }) => {
    const { name, sender } = await bus.queue({ requiresSession: true })
    await sender.sendMessages(messagesOf([1, 2], { sessionId: 'a' }))
    await sender.sendMessages({ body: 3, sessionId: 'b' })
    const first = await bus.client.acceptNextSession(name, manual)
    expect(first.sessionId).toBe('a')
    expect(bodies(await peek(first))).toEqual([1, 2])
    await expect(bus.client.acceptSession(name, 'a')).rejects.toMatchObject({ code: 'SessionCannotBeLocked' })
    expect((await bus.client.acceptNextSession(name, manual)).sessionId).toBe('b')
    await take(first, 2)
    expect(await first.getSessionState()).toBeNull()
    await first.setSessionState({ step: 1 })
    expect((await first.renewSessionLock()).getTime()).toBeGreaterThan(Date.now())
    await first.close()
    const second = await bus.client.acceptSession(name, 'a', manual)
    expect(await second.getSessionState()).toEqual({ step: 1 })
    expect(await take(second, 2)).toMatchObject(messagesOf([1, 2], { deliveryCount: 0 }))
  })

  test('a waiting receiver gets the next session to appear, and an expired lock passes it on', async ({ expect }) => {
    const { name, sender } = await bus.queue({ requiresSession: true, lockDuration: 'PT2S' })
    const waiting = bus.client.acceptNextSession(name, manual)
    await delay(100)
    await sender.sendMessages({ body: 1, sessionId: 'late' })
    const first = await waiting
    const [message] = await take(first)
    const second = await bus.client.acceptNextSession(name, manual)
    expect(await take(second)).toMatchObject([{ sessionId: 'late', deliveryCount: 1 }])
    await expect(first.completeMessage(message)).rejects.toThrow()
  })

  test('the dead-letter queue has no sessions, and keeps the id', async ({ expect }) => {
    const { name, sender, deadLetters } = await bus.queue({ requiresSession: true })
    await sender.sendMessages({ body: 1, sessionId: 'a' })
    const session = await bus.client.acceptSession(name, 'a', manual)
    await session.deferMessage((await take(session))[0])
    await session.deadLetterMessage((await session.receiveDeferredMessages(Long.ONE))[0])
    expect(await take(deadLetters)).toMatchObject([{ sessionId: 'a', state: 'active' }])
  })

  test('sessions and plain use do not mix', async ({ expect }) => {
    const [withSessions, plain] = [await bus.queue({ requiresSession: true }), await bus.queue()]
    await expect(withSessions.sender.sendMessages({ body: 1 })).rejects.toThrow('SessionId was not set')
    await expect(take(withSessions.receiver)).rejects.toThrow('requires sessions')
    await expect(bus.client.acceptNextSession(plain.name)).rejects.toThrow('has no sessions')
  })
})
