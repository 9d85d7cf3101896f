import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { ServiceBusClient } from '@azure/service-bus'
import Long from 'long'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { createBus } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { Connection } from '../../src/client/connection/connection.js'
import { retrySchema } from '../../src/client/connection/retry.js'

/**
 * The broker of one test file: the emulator, or with `contract` the namespace of KEELSON_TEST_SERVICEBUS when that is
 * set. What is left on an entity is read with the bare SDK.
 */
export function useBroker({ contract = false, ...emulatorOptions } = {}) {
  const real = contract ? process.env.KEELSON_TEST_SERVICEBUS : undefined
  const names = []
  let emulator, admin
  const broker = {
    connection: '',
    port: 0,
    /** Undefined on a real namespace. */
    emulator: undefined,
    sdk: undefined as ServiceBusClient,
    /** A name that no other test uses. */
    name() {
      names.push(`keelson-${randomUUID().slice(0, 8)}`)
      return names.at(-1)
    },
    manage: (work) => admin.manage('Test', {}, work),
    bus(options = {}) {
      const bus = createBus({
        connection: broker.connection,
        topology: 'provision',
        retry: { delayMs: 10 },
        ...options,
      })
      onTestFinished(() => bus.close({ timeoutMs: 2_000 }))
      return bus
    },
    async peek(entity, suffix = '') {
      const receiver = broker.sdk.createReceiver(entity.path + suffix)
      const all = []
      for (let page = [undefined]; page.length > 0; all.push(...page)) {
        page = await receiver.peekMessages(250, { fromSequenceNumber: all.at(-1)?.sequenceNumber.add(1) ?? Long.ZERO })
      }
      return all
    },
    dead: (entity) => broker.peek(entity, '/$DeadLetterQueue'),
    sendRaw: (entity, messages) => broker.sdk.createSender(entity.path).sendMessages(messages),
  }
  beforeAll(async () => {
    emulator = real ? undefined : await startEmulator({ port: 0, ...emulatorOptions })
    broker.connection = real ?? emulator.connectionString
    broker.port = emulator?.port
    broker.emulator = emulator
    broker.sdk = new ServiceBusClient(broker.connection)
    admin = new Connection({ connection: broker.connection, retry: retrySchema.parse({}) })
  })
  afterAll(async () => {
    await broker.sdk.close()
    // The same request deletes a queue or a topic, and a name may never have been used.
    if (real) await Promise.allSettled(names.map((name) => broker.manage((client) => client.deleteQueue(name))))
    await emulator?.close()
  })
  return broker
}

/** A TCP relay to the emulator, for injecting faults. `tap` sees what a client sends, and drops it by returning false. */
export async function startRelay(broker) {
  const sockets = new Set<import('node:net').Socket>()
  const clients = []
  const relay = {
    connection: '',
    refusing: false,
    tap: (_chunk): unknown => true,
    /** Holds back what the broker says until the returned function is called, so that it arrives at once. */
    hold() {
      const held = [...clients]
      held.forEach((client) => client.cork())
      return () => held.forEach((client) => client.uncork())
    },
    cut: () => sockets.forEach((socket) => socket.destroy()),
  }
  const server = createServer({ noDelay: true }, (client) => {
    if (relay.refusing) return void client.destroy()
    const upstream = connect({ port: broker.port, host: '127.0.0.1', noDelay: true })
    client.on('data', (chunk) => relay.tap(chunk) !== false && upstream.write(chunk))
    upstream.pipe(client)
    clients.push(client)
    for (const socket of [client, upstream]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => [client, upstream].forEach((end) => sockets.delete(end.destroy())))
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  relay.connection = broker.connection.replace(`:${broker.port}`, `:${server.address().port}`)
  onTestFinished(() => void (server.close(), relay.cut()))
  return relay
}

export const range = (count) => Array.from({ length: count }, (_, index) => index)

/** A promise that a test opens by hand. */
export function gate() {
  let open
  const opened = new Promise((resolve) => (open = resolve))
  return { opened, open }
}
