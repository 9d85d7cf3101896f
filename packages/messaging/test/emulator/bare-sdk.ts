import { once } from 'node:events'
import { ServiceBusAdministrationClient, ServiceBusClient } from '@azure/service-bus'
import { startEmulator } from '@keelson/messaging/emulator'
import Long from 'long'
import rhea from 'rhea'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'

export function createAdmin(connectionString) {
  const admin = new ServiceBusAdministrationClient(connectionString, { retryOptions: { maxRetries: 0 } })
  // Before 7.10.0, the administration client ignores UseDevelopmentEmulator and dials TLS.
  admin.pipeline.addPolicy({
    name: 'plainHttp',
    sendRequest: (request, next) =>
      next(Object.assign(request, { url: request.url.replace(/^https:/, 'http:'), allowInsecureConnection: true })),
  })
  return admin
}

export async function startWithClients(options = {}) {
  const logger = recordLogs()
  const emulator = await startEmulator({ logger, ...options })
  const client = new ServiceBusClient(emulator.connectionString, {
    retryOptions: { maxRetries: 0, timeoutInMs: 20_000 },
  })
  const admin = createAdmin(emulator.connectionString)
  const receiver = (name, receiverOptions = {}) =>
    client.createReceiver(name, { maxAutoLockRenewalDurationInMs: 0, ...receiverOptions })
  let queues = 0
  return {
    emulator,
    client,
    admin,
    logger,
    receiver,
    /** Creates a queue with a fresh name. */
    queue: async (settings = {}) => {
      const name = `queue-${++queues}`
      await admin.createQueue(name, settings)
      const deadLetters = receiver(name, { subQueueType: 'deadLetter' })
      const counts = () => admin.getQueueRuntimeProperties(name)
      return { name, sender: client.createSender(name), receiver: receiver(name), deadLetters, counts }
    },
    async close() {
      await client.close()
      await emulator.close()
      expect(logger.entries.filter(({ level }) => level === 'error')).toEqual([])
    },
  }
}

/** One emulator for the file's tests. */
export function useEmulator(options = {}) {
  const bus = {} as Awaited<ReturnType<typeof startWithClients>>
  beforeAll(async () => void Object.assign(bus, await startWithClients(options)))
  afterAll(() => bus.close())
  return bus
}

/** An emulator for one test. */
export async function startOwn(options = {}) {
  const bus = await startWithClients(options)
  onTestFinished(() => bus.close())
  return bus
}

/** A plain AMQP client, which shows the frames that the SDK would hide. Each link gets a session of its own. */
export async function connectRaw({ port }, options = {}) {
  const container = rhea.create_container().on('error', () => {})
  const connection = container.connect({ host: '127.0.0.1', port, reconnect: false, ...options })
  await new Promise((resolve, reject) => {
    connection.on('connection_open', resolve).on('disconnected', () => reject(new Error('Not connected')))
  })
  const open = async (role, address) => {
    const session = connection.create_session()
    session.begin()
    const link = role === 'sender' ? session.attach_sender(address) : session.attach_receiver(address)
    await once(link, `${role}_open`)
    return link
  }
  return { connection, open }
}

export async function take(receiver, count = 1) {
  const messages = await receiver.receiveMessages(count, { maxWaitTimeInMs: 10_000 })
  if (messages.length === 0) throw new Error(`No message came from ${receiver.entityPath}`)
  return messages.length < count ? [...messages, ...(await take(receiver, count - messages.length))] : messages
}

export const peek = (receiver, from = 0) => receiver.peekMessages(1000, { fromSequenceNumber: Long.fromNumber(from) })
export const bodies = (messages) => messages.map(({ body }) => body)
export const messagesOf = (list, fields = {}) => list.map((body) => ({ body, ...fields }))
export const range = (length) => Array.from({ length }, (_, index) => index)
