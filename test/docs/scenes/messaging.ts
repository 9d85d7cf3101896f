import assert from 'node:assert/strict'
import { readFile, writeFile } from 'node:fs/promises'
import { createBus, messageType, queue } from '@keelson/messaging'
import { cloudEvents } from '@keelson/messaging/codecs'
import { startEmulator } from '@keelson/messaging/emulator'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

async function createEmulatedBus() {
  const { connectionString } = await startEmulator()
  return createBus({ connection: connectionString, topology: 'provision' })
}

async function startWithQueues(...Queues: object[]) {
  return (await startEmulator({ config: { UserConfig: { Namespaces: [{ Queues }] } } })).connectionString
}

const report = (name: string) => async (value: unknown) => console.log(name, JSON.stringify(value))

export const example: Scene = async ({ run, prints }) => {
  await run()
  await prints(/Handled order 1/)
}

export const handling: Scene = async ({ run, prints }) => {
  const bus = await createEmulatedBus()
  const { orders, frames } = await run({ bus, charge: report('charged'), insertRows: report('inserted') })
  await bus.send(orders, 1)
  await bus.send(frames, 2)
  await prints(/charged 1/)
  await prints(/inserted \[2\]/)
  await prints(/orders \S+ complete/)
}

export const sending: Scene = async ({ run }) => run({ bus: await createEmulatedBus() })

export const prepared: Scene = async ({ run }) => {
  assert.equal((await run({ bus: await createEmulatedBus() })).result.status, 'sent')
}

export const requests: Scene = async ({ run }) => {
  const connection = await startWithQueues(
    { Name: 'commands' },
    { Name: 'replies', Properties: { RequiresSession: true } },
  )
  assert.equal((await run({}, { 'my-namespace': connection })).echo, 'hello')
}

export const topology: Scene = async ({ run }) => {
  await run({}, { 'my-namespace': await startWithQueues() })
  assert.match(await readFile('service-bus.bicep', 'utf8'), /quantity > 100/)
}

export const offline: Scene = async ({ run }) => {
  const proxy = await serve()
  const { bus } = await run(
    {},
    { 'my-namespace': await startWithQueues(), 'http://proxy.plant.example:3128': proxy.url },
  )
  assert.equal((await bus.checkHealth()).status, 'down')
}

export const settings: Scene = async ({ run, block, prints }) => {
  await writeFile('appsettings.json', block('"SubscriberOptions"'))
  process.env.SERVICEBUS__CONNECTIONSTRING = await startWithQueues()
  await run()
  await prints(/\{ id: 1 \}/)
}

export const retries: Scene = async ({ run, prints }) => {
  const bus = await createEmulatedBus()
  await run({ bus, customerExists: async () => true, bill: report('billed') })
  await bus.start()
  await bus.send(queue('orders'), 7)
  await prints(/billed 7/)
}

export const dependencyError: Scene = async ({ run }) => {
  const { url } = await serve((_request, response) => response.writeHead(503, { 'retry-after': '2' }).end())
  await assert.rejects(run({}, { 'https://billing.example': url }), { name: 'DependencyError', retryAfterMs: 2_000 })
}

export const otherStack: Scene = async ({ run, prints }) => {
  await run({ bus: await createEmulatedBus() })
  await prints(/A-7/)
}

export const cloudEvent: Scene = async ({ run, prints }) => {
  const bus = await createEmulatedBus()
  await run({ bus })
  await bus.send(
    queue('events', { codec: cloudEvents({ source: '/test' }) }).of(messageType('shop.order.placed')),
    'A-7',
  )
  await prints(/A-7/)
}

export const administration: Scene = async ({ run }) => {
  const { admin } = await run({ connectionString: await startWithQueues({ Name: 'orders' }) })
  assert(await admin.queueExists('orders'))
}

export const webSockets: Scene = async ({ run }) => {
  const { client, emulator } = await run()
  await createBus({ connection: emulator.connectionString, topology: 'provision' }).send(queue('orders'), 1)
  await client.createSender('orders').sendMessages({ body: 2 })
}

/** Both programs of the page on switching get one good and one bad order. */
export const switching: Scene = async ({ run, prints }) => {
  const connection = await startWithQueues({ Name: 'orders' })
  process.env.SERVICE_BUS = connection
  const bus = createBus({ connection })
  await bus.send(queue('orders'), { id: 2, total: -1 })
  bus.handleDeadLetters(queue('orders'), (_order, context) => console.log('Dead:', context.deadLetterReason))
  const { stop } = await run()
  await bus.start()
  await prints(/Billing order 1/)
  await prints(/Dead: NegativeTotal/)
  await stop()
}

export const serverless: Scene = async ({ run }) => {
  const { startTestIssuer } = await import('@keelson/auth-keycloak/testing')
  const issuer = await startTestIssuer({ realm: 'acme', clientId: 'orders-api' })
  Object.assign(process.env, { KEYCLOAK_URL: issuer.url, SERVICE_BUS: await startWithQueues({ Name: 'orders' }) })
  const { POST } = await run()
  const post = async (body: string, roles: string[]) => {
    const headers = { authorization: `Bearer ${await issuer.token({ roles })}` }
    return (await POST(new Request('http://localhost/', { method: 'POST', headers, body }))).status
  }
  assert.deepEqual(
    [await post('{"id":1}', ['clerk']), await post('{', ['clerk']), await post('{"id":1}', [])],
    [202, 422, 403],
  )
}
