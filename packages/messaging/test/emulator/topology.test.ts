import { once } from 'node:events'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { connect } from 'node:net'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { startEmulator } from '@keelson/messaging/emulator'
import { Command } from 'commander'
import fc from 'fast-check'
import rhea from 'rhea'
import { describe, expect, onTestFinished, test } from 'vitest'
import { runCommand } from '../../../../test/support/cli.js'
import { addEmulatorCommand } from '../../src/operator/cli/emulator-command.js'
import { SequenceList } from '../../src/emulator/broker/sequence-list.js'
import { bodies, createAdmin, peek, range, take, useEmulator } from './bare-sdk.js'

const config = join(import.meta.dirname, 'Config.json')
const bus = useEmulator({ config })
const subscriber = (topic, name, options = {}) => bus.client.createReceiver(topic, name, options)

async function collect(iterable) {
  const items: unknown[] = []
  for await (const item of iterable) items.push(item)
  return items
}

describe('entities', () => {
  test('a queue has Azure’s defaults, and can be updated and deleted under any letter case', async () => {
    const { admin } = bus
    expect(await admin.createQueue('team/Jobs', { userMetadata: ' <a> & "é" ' })).toMatchObject({
      name: 'team/Jobs',
      lockDuration: 'PT1M',
      maxDeliveryCount: 10,
      duplicateDetectionHistoryTimeWindow: 'PT10M',
      defaultMessageTimeToLive: 'P10675199DT2H48M5.4775807S',
      userMetadata: expect.stringContaining('<a> & "é"'),
    })
    await expect(admin.createTopic('TEAM/jobs')).rejects.toMatchObject({ code: 'MessageEntityAlreadyExistsError' })
    const queue = await admin.getQueue('team/jobs')
    expect(await admin.updateQueue({ ...queue, lockDuration: 'PT90S' })).toMatchObject({ lockDuration: 'PT1M30S' })
    await expect(admin.updateQueue({ ...queue, requiresSession: true })).rejects.toThrow('cannot be changed')
    await admin.deleteQueue('team/jobs')
    expect(await admin.queueExists('team/Jobs')).toBe(false)
    expect(await admin.getNamespaceProperties()).toMatchObject({ messagingSku: 'Standard' })
  })

  test.each([
    ['bad name', {}, 'must be 1 to 260'],
    ['q', { lockDuration: 'PT6M' }, 'LockDuration: must be an ISO 8601 duration from PT1S to PT5M'],
    ['q', { maxDeliveryCount: 0 }, 'MaxDeliveryCount'],
    ['q', { forwardTo: 'nowhere' }, 'no queue or topic'],
    ['q', { maxMessageSizeInKilobytes: 1023 }, 'between 1024 and 102400'],
  ])('refuses the queue "%s" with %j', async (name, settings, text) => {
    await expect(bus.admin.createQueue(name, settings)).rejects.toMatchObject({
      statusCode: 400,
      message: expect.stringContaining(text),
    })
  })

  test('warns of a setting that it does not act on', async () => {
    await bus.admin.createQueue('idle', { autoDeleteOnIdle: 'PT5M' })
    expect(bus.logger.entries).toContainEqual(expect.objectContaining({ level: 'warn', setting: 'AutoDeleteOnIdle' }))
  })

  test('lists page', async () => {
    await bus.admin.createTopic('paged')
    for (const index of range(5)) await bus.admin.createSubscription('paged', `s${index}`)
    const pages = await collect(bus.admin.listSubscriptions('paged').byPage({ maxPageSize: 2 }))
    const names = pages.map((page) => page.map(({ subscriptionName }) => subscriptionName))
    expect(names).toEqual([['s0', 's1'], ['s2', 's3'], ['s4']])
    expect(await collect(bus.admin.listTopicsRuntimeProperties())).toContainEqual(
      expect.objectContaining({ name: 'paged', subscriptionCount: 5 }),
    )
    expect(await collect(bus.admin.listQueues())).toContainEqual(expect.objectContaining({ name: 'orders' }))
  })
})

describe('topics', () => {
  test('rules without actions share a copy, each action adds one, and no rule means no message', async () => {
    const { admin, client } = bus
    await admin.createTopic('fan')
    await admin.createSubscription('fan', 'none')
    await admin.deleteRule('fan', 'none', '$Default')
    await admin.createSubscription('fan', 'some', { defaultRuleOptions: { name: 'a', filter: { subject: 'x' } } })
    await admin.createRule('fan', 'some', 'b', { sqlExpression: 'n < @most', sqlParameters: { '@most': 9 } })
    const action = { sqlExpression: "SET n = n / 2; REMOVE gone; SET sys.Label = 'half'" }
    await admin.createRule('fan', 'some', 'c', { applicationProperties: { n: 7 } }, action)
    const sent = { body: 1, subject: 'x', applicationProperties: { n: 7, gone: true } }
    await client.createSender('fan').sendMessages([sent, { body: 'unmatched' }])
    const copies = await take(subscriber('fan', 'some'), 2)
    expect(copies.map(({ subject, applicationProperties }) => [subject, applicationProperties])).toEqual([
      ['x', sent.applicationProperties],
      ['half', { n: 3, RuleName: 'c' }],
    ])
    expect(await admin.getSubscriptionRuntimeProperties('fan', 'some')).toMatchObject({ activeMessageCount: 2 })
    expect(await peek(subscriber('fan', 'none'))).toEqual([])
  })

  test('rules read back as written, through both APIs', async () => {
    const { admin, client } = bus
    await admin.createTopic('ruled')
    await admin.createSubscription('ruled', 's')
    const filter = { subject: '<&>', applicationProperties: { text: '007', n: 1.5, yes: true, at: new Date(5000) } }
    expect(await admin.createRule('ruled', 's', 'r', filter)).toMatchObject({ name: 'r', filter })
    const updated = { name: 'r', filter: { sqlExpression: "a <> 'b'" }, action: { sqlExpression: 'SET a = 1' } }
    await admin.updateRule('ruled', 's', updated)
    await expect(admin.createRule('ruled', 's', 'bad', { sqlExpression: 'a ==' })).rejects.toThrow('position 4')
    const manager = client.createRuleManager('ruled', 's')
    await manager.createRule('m', { subject: 'x', applicationProperties: { n: 1 } })
    await manager.deleteRule('$Default')
    const expected = [{ name: 'm', filter: { subject: 'x', applicationProperties: { n: 1 } } }, updated]
    expect(await collect(manager.listRules())).toMatchObject(expected)
    expect(await collect(admin.listRules('ruled', 's'))).toMatchObject(expected)
  })

  test('a failing rule and a missing session id dead-letter, and a subscription can forward', async () => {
    const { admin, client } = bus
    const target = await bus.queue()
    await admin.createTopic('mixed')
    await admin.createSubscription('mixed', 'failing', {
      defaultRuleOptions: { name: 'r', filter: { sqlExpression: '1/0=1' } },
    })
    await admin.createSubscription('mixed', 'ordered', { requiresSession: true })
    await admin.createSubscription('mixed', 'onward', { forwardTo: target.name })
    await client.createSender('mixed').scheduleMessages({ body: 1 }, new Date(Date.now() + 100))
    expect(bodies(await take(target.receiver))).toEqual([1])
    const dead = (name) => peek(subscriber('mixed', name, { subQueueType: 'deadLetter' }))
    expect(await dead('failing')).toMatchObject([{ deadLetterReason: 'FilterException' }])
    expect(await dead('ordered')).toMatchObject([{ deadLetterReason: 'Session id is null.' }])
    await expect(take(bus.receiver('mixed'))).rejects.toThrow('is a topic')
    await expect(client.createSender('mixed/Subscriptions/onward').sendMessages({ body: 1 })).rejects.toThrow(
      'no sends',
    )
  })
})

describe('config', () => {
  test('a Config.json creates its entities and rules', async () => {
    expect(await bus.admin.getQueue('orders')).toMatchObject({ lockDuration: 'PT30S', maxDeliveryCount: 3 })
    await bus.client.createSender('inbox').sendMessages({ body: 0 })
    expect(bodies(await peek(bus.receiver('orders')))).toEqual([0])
    await bus.client.createSender('events').sendMessages([
      { body: 1, subject: 'créé', applicationProperties: { region: 'eu' } },
      { body: 2, subject: 'créé' },
      { body: 3, applicationProperties: { total: 101 } },
    ])
    expect(bodies(await peek(subscriber('events', 'all')))).toEqual([1, 2, 3])
    expect(await peek(subscriber('events', 'some'))).toMatchObject([
      { body: 1, timeToLive: 3_600_000 },
      { body: 3, applicationProperties: { large: true } },
    ])
  })

  test('one error lists the faults', async () => {
    const Queues = [
      { Name: 'a', Properties: { MaxDeliverCount: 1 } },
      { Name: 'b', Properties: { ForwardTo: 'c' } },
    ]
    await expect(startEmulator({ config: { UserConfig: { Namespaces: [{ Queues }] } } })).rejects.toMatchObject({
      code: 'MESSAGING_INVALID_EMULATOR_CONFIG',
      message: expect.stringMatching(/"a": .* use "MaxDeliveryCount"; "b": ForwardTo names 'c'/),
    })
  })
})

describe('the wire', () => {
  async function openAmqp() {
    const connection = rhea.create_container().connect({ host: '127.0.0.1', port: bus.emulator.port, reconnect: false })
    connection.on('disconnected', () => {})
    onTestFinished(() => connection.close())
    await once(connection, 'connection_open')
    return connection
  }

  test('typed properties and the body keep their bytes, through an action and a dead-lettering', async () => {
    await bus.admin.createTopic('typed')
    const rule = { name: 'r', action: { sqlExpression: 'SET added = 1' } }
    await bus.admin.createSubscription('typed', 's', { defaultRuleOptions: rule, maxDeliveryCount: 1 })
    const sender = (await openAmqp()).open_sender('typed')
    await once(sender, 'sendable')
    // short 5, float 1.5, long 2^53 + 1, symbol "s" and a UUID; then two data sections.
    const pairs = [
      'a10161610005',
      'a10162723fc00000',
      'a10163810020000000000001',
      'a10164a30173',
      `a1016598${'ab'.repeat(16)}`,
    ]
    const body = '005375a003efbbbf005375a001ff'
    const size = (pairs.join('').length / 2 + 1).toString(16)
    sender.send(Buffer.from(`005374c1${size}0a${pairs.join('')}${body}`, 'hex'), undefined, 0)
    await once(sender, 'accepted')
    const receiver = subscriber('typed', 's')
    await receiver.abandonMessage((await take(receiver))[0], { more: 1 })

    const session = (await openAmqp()).create_session()
    session.begin()
    const address = 'typed/subscriptions/S/$deadletterqueue/$management'
    const replies = session.attach_receiver(address)
    const requests = session.attach_sender(address)
    await once(requests, 'sendable')
    requests.send({ application_properties: { operation: 'com.microsoft:peek-message' }, body: {} })
    const [{ message }] = await once(replies, 'message')
    const stored = message.body.messages[0].message.toString('hex')
    for (const pair of pairs) expect(stored).toContain(pair)
    expect(stored.slice(-body.length)).toBe(body)

    requests.send({ application_properties: { operation: 'com.microsoft:batch-delete-messages' }, body: {} })
    const [{ message: refusal }] = await once(replies, 'message')
    expect(refusal.application_properties.errorCondition).toBe('amqp:not-implemented')
  })

  test('any bytes sent as a message are stored or refused, never a fault of the broker', async () => {
    const { name } = await bus.queue()
    const sender = (await openAmqp()).open_sender(name)
    await once(sender, 'sendable')
    const valid = rhea.message.encode({
      message_id: 'm',
      ttl: 5000,
      message_annotations: { a: 1 },
      application_properties: { b: 2 },
      body: 3,
    })
    const changes = fc.sample(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { seed: 3, numRuns: 500 })
    const outcomes: string[] = []
    sender.on('accepted', () => outcomes.push('accepted'))
    sender.on('rejected', ({ delivery }) => outcomes.push(delivery.remote_state.error.condition))
    for (const [offset, byte] of changes) sender.send(Buffer.from(valid).fill(byte, offset, offset + 1), undefined, 0)
    await expect.poll(() => outcomes.length).toBe(changes.length)
    expect(new Set(outcomes)).toEqual(new Set(['accepted', 'amqp:decode-error']))
    expect(bus.logger.entries.filter(({ level }) => level === 'error')).toEqual([])
  })

  test('a wait for the next session ends with the timeout that the client asked for', async () => {
    const { name } = await bus.queue({ requiresSession: true })
    const receiver = (await openAmqp()).open_receiver({
      source: { address: name, filter: { 'com.microsoft:session-filter': null } },
      properties: { 'com.microsoft:timeout': 20 },
    })
    await once(receiver, 'receiver_close')
    expect(receiver.error).toMatchObject({ condition: 'com.microsoft:timeout' })
  })

  test('a dropped connection frees its session', async () => {
    const { name, sender } = await bus.queue({ requiresSession: true })
    await sender.sendMessages({ body: 1, sessionId: 'a' })
    const connection = await openAmqp()
    const source = { address: name, filter: { 'com.microsoft:session-filter': 'a' } }
    await once(connection.open_receiver({ source, autoaccept: false }), 'message')
    connection.socket.destroy(new Error('cut'))
    expect(await take(await bus.client.acceptNextSession(name))).toMatchObject([{ body: 1, deliveryCount: 0 }])
  })

  test('a protocol header may arrive in pieces, and a broken frame ends only its connection', async () => {
    const socket = connect({ host: '127.0.0.1', port: bus.emulator.port, noDelay: true })
    socket.write('AM')
    await delay(20)
    socket.write(Buffer.from('QP\x03\x01\x00\x00', 'latin1'))
    expect((await once(socket, 'data'))[0].toString('latin1', 0, 4)).toBe('AMQP')
    socket.write(Buffer.from('0000000c02010000ffffffff', 'hex'))
    await once(socket, 'close')
    expect(await bus.admin.queueExists('orders')).toBe(true)
  })

  test.each(['<entry>', '<!DOCTYPE a [<!ENTITY b "c">]><entry/>', '<entry/>'])('refuses the XML %s', async (body) => {
    const response = await fetch(`http://127.0.0.1:${bus.emulator.port}/broken`, { method: 'PUT', body })
    expect([response.status, await response.text()]).toEqual([400, expect.stringContaining('<Detail>The request')])
  })
})

describe('keelson-sb emulator', () => {
  const createProgram = (context) => {
    const program = new Command()
    addEmulatorCommand(program, context)
    return program
  }

  test('prints its connection string and serves until it is interrupted', async () => {
    const controller = new AbortController()
    let printed = ''
    const watched = (context) => createProgram({ ...context, stdout: { write: (text) => (printed += text) } })
    const run = runCommand(watched, ['emulator', '--port', '0', '--config', config, '--json'], {
      signal: controller.signal,
    })
    await expect.poll(() => printed).toContain('\n')
    const admin = createAdmin(JSON.parse(printed).connectionString)
    expect(await admin.queueExists('orders')).toBe(true)
    controller.abort()
    expect(await run).toMatchObject({ code: 0, stderr: '' })
  })

  test('takes a tier and keys, and writes its certificate', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'keelson-emulator-'))
    onTestFinished(() => rm(folder, { recursive: true }))
    const controller = new AbortController()
    let printed = ''
    const watched = (context) => createProgram({ ...context, stdout: { write: (text) => (printed += text) } })
    const flags =
      '-p 0 --json --tier Basic --key reader=Listen --idle-timeouts --fragile-locks --credits-per-second 1000'
    const argv = ['emulator', ...flags.split(' '), '--write-cert', join(folder, 'cert.pem')]
    const run = runCommand(watched, argv, { signal: controller.signal })
    await expect.poll(() => printed).toContain('\n')
    const { connectionString, keys } = JSON.parse(printed)
    await expect(createAdmin(connectionString).createTopic('t')).rejects.toThrow("'Basic' tier")
    await expect(createAdmin(keys.reader).createQueue('q')).rejects.toMatchObject({ statusCode: 401 })
    expect(await readFile(join(folder, 'cert.pem'), 'utf8')).toContain('BEGIN CERTIFICATE')
    controller.abort()
    expect(await run).toMatchObject({ code: 0 })
    expect((await runCommand(createProgram, ['emulator', '--key', 'a=Read'])).stderr).toContain(
      'Send, Listen and Manage',
    )
    expect((await runCommand(createProgram, ['emulator', '--tls-key', 'a'])).stderr).toContain('Give both')
  })

  test('explains a port that is taken or is no port', async () => {
    const taken = await runCommand(createProgram, ['emulator', '--port', String(bus.emulator.port)])
    expect(taken).toMatchObject({ code: 1, stderr: expect.stringContaining('Choose another port') })
    expect(await runCommand(createProgram, ['emulator', '--port', 'x'])).toMatchObject({ code: 2 })
  })
})

test('the sequence list agrees with a sorted array across its blocks', () => {
  const list = new SequenceList((item) => item.sequenceNumber)
  const model = new Set<number>()
  for (const sequenceNumber of fc.sample(fc.noBias(fc.nat(3000)), { seed: 1, numRuns: 8000 })) {
    if (model.delete(sequenceNumber)) list.delete(list.get(sequenceNumber))
    else if (model.add(sequenceNumber)) list.add({ sequenceNumber })
  }
  const sorted = [...model].sort((a, b) => a - b)
  const numbers = (items) => items.map(({ sequenceNumber }) => sequenceNumber)
  expect(numbers(list.all())).toEqual(sorted)
  expect(numbers(list.slice(1000, 400))).toEqual(sorted.filter((number) => number >= 1000).slice(0, 400))
})
