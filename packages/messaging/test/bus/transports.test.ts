import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { AzureNamedKeyCredential, AzureSASCredential } from '@azure/core-auth'
import { expect, onTestFinished, test } from 'vitest'
import { createBus, deadLetter, queue, topic } from '@keelson/messaging'
import { startRelay, useBroker } from '../support/broker.js'

const broker = useBroker()
const guarded = useBroker({ keys: { first: ['Manage'], second: ['Manage'] } })

async function roundTrip(bus) {
  const [entity, seen] = [queue(broker.name()), []]
  bus.handle(entity, (body) => void seen.push(body))
  await bus.start()
  let count = 0
  const again = async () => {
    await bus.send(entity, ++count)
    await expect.poll(() => seen.at(-1)).toBe(count)
  }
  await again()
  return again
}

async function startProxy() {
  const [tunnels, sockets] = [[], []]
  const server = createServer().on('connect', ({ url, headers }, client) => {
    tunnels.push([url, headers['proxy-authorization']])
    const upstream = connect(broker.port, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'))
    client.pipe(upstream).pipe(client)
    for (const socket of [client, upstream]) sockets.push(socket.on('error', () => {}))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void (server.close(), sockets.forEach((socket) => socket.destroy())))
  return { tunnels, url: `http://ann:secret@127.0.0.1:${server.address().port}` }
}

test('TransportType=AmqpWebSockets is obeyed, and a WebSocket heals after a drop, a close and silence', async () => {
  const [relay, { faults }] = [await startRelay(broker), broker.emulator]
  let upgrades = 0
  relay.tap = (chunk) => (upgrades += Number(chunk.includes('GET /$servicebus/websocket')))
  const again = await roundTrip(
    broker.bus({ connection: `${relay.connection};TransportType=AmqpWebSockets`, silenceTimeoutMs: 900 }),
  )
  for (const fault of ['dropConnections', 'closeConnections', 'silenceConnections']) {
    faults[fault]()
    await again()
  }
  faults.clear()
  expect(upgrades).toBeGreaterThanOrEqual(4)
})

test('a proxy carries both messages and management calls', async () => {
  const { url, tunnels } = await startProxy()
  // Only the proxy leads to the broker: the address that the bus knows refuses every connection.
  const closed = Object.assign(await startRelay(broker), { refusing: true })
  await roundTrip(broker.bus({ connection: closed.connection, proxy: url }))
  expect(tunnels[0]).toEqual([/127[\d.:]+/.exec(closed.connection)[0], `Basic ${btoa('ann:secret')}`])
  expect(() => createBus({ connection: broker.connection, proxy: 'ann:secret@proxy' })).toThrow(
    /^(?!.*secret).*must be an http/s,
  )
})

test.each(['a named key', 'a signature'])('%s rotates without a restart', async (kind) => {
  const { emulator } = guarded
  const signature = (name) =>
    /SharedAccessSignature=([^;]+)/.exec(emulator.connectionStringFor(name, { expiresInMs: 600_000 }))[1]
  const parts = (name) => (kind === 'a signature' ? [signature(name)] : [name, 'SAS_KEY_VALUE'])
  emulator.setKey('first', ['Manage'])
  const credential = new (kind === 'a signature' ? AzureSASCredential : AzureNamedKeyCredential)(...parts('first'))
  const bus = guarded.bus({
    connection: `Endpoint=sb://127.0.0.1:${guarded.port};UseDevelopmentEmulator=true`,
    keyCredential: credential,
  })
  const again = await roundTrip(bus)
  credential.update(...parts('second'))
  emulator.setKey('first', ['Listen'])
  emulator.faults.expireTokens()
  await again()
  expect(await bus.planTopology()).toEqual([])
})

test('a connection string with a signature can manage', async () => {
  await roundTrip(guarded.bus({ connection: guarded.emulator.connectionStringFor('second', { expiresInMs: 600_000 }) }))
})

test("a topic's own connection string reads its subscriptions, sessions and dead letters", async () => {
  const [events, seen] = [topic(broker.name()), []]
  const ordered = events.subscription('ordered', { requiresSession: true })
  const bus = broker.bus({ connection: `${broker.connection};EntityPath=${events.path}` })
  bus.handle(ordered, () => deadLetter('No'))
  bus.handleDeadLetters(ordered, (body) => void seen.push(body))
  await bus.start()
  await bus.send(events, 1, { sessionId: 's' })
  await expect.poll(() => seen).toEqual([1])
})

test("MassTransit's names are taken, and those that would change the address are not", async () => {
  const [faults, bus, seen] = [topic('MassTransit/Fault--Shop.Contracts/OrderPlaced--'), broker.bus(), []]
  bus.handle(faults.subscription('_billing-'), (body) => void seen.push(body))
  await bus.start()
  await bus.send(faults, 1)
  await expect.poll(() => seen).toEqual([1])
  for (const name of ['', '/a', 'a/', 'a/../b', 'a/$DeadLetterQueue', 'a?b', 'a/Subscriptions/b'])
    expect(() => queue(name)).toThrow('not a queue name')
})
