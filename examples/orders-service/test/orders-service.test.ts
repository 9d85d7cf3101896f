import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { createBus, topic } from '@keelson/messaging'
import { createDeadLetters } from '@keelson/messaging/dead-letters'
import { createSecretStore } from '@keelson/secrets-vault'
import { expect, onTestFinished, test } from 'vitest'
import { startService } from './support/service.js'

const quickBreaker = { SUBSCRIBEROPTIONS__BILLING__PROCESSOR__CIRCUITBREAKERRESETINTERVALINSECONDS: '0.2' }

async function collect(items) {
  const list = []
  for await (const item of items) list.push(item)
  return list
}

test('it bills, dead-letters, rides out an outage, stops on Ctrl-C and remembers', async () => {
  const { child, ended, data, find, read, place } = await startService(quickBreaker)
  const billed = await place(25)
  await expect.poll(() => read(billed)).toMatchObject({ status: 'billed', amount: 25 })
  const declined = await place(5_000)
  await expect.poll(() => read(declined)).toMatchObject({ status: 'rejected', reason: 'The credit limit is 1000' })
  expect(await read('/orders/nope')).toMatchObject({ code: 'NOT_FOUND' })

  const connection = find(/-n '(.+?)'/)
  const [bus, deadLetters] = [createBus({ connection, topology: 'provision' }), createDeadLetters({ connection })]
  onTestFinished(async () => void (await Promise.all([bus.close(), deadLetters.close()])))
  const events = []
  bus.handle(topic('orders').subscription('test'), (order, { subject }) => void events.push(`${subject} ${order.id}`))
  await bus.start()
  const repeated = { id: randomUUID(), customer: 'acme', amount: 1 }
  await bus.sendMany(topic('orders'), [repeated, repeated], {
    subject: 'order-placed',
    headers: () => ({ messageId: 'same' }),
  })
  await expect.poll(() => events).toContain(`order-billed ${repeated.id}`)
  await bus.send(topic('orders'), { id: 'no uuid', customer: 'acme', amount: 1 }, { subject: 'order-placed' })
  await expect
    .poll(() => collect(deadLetters.list({ entityPath: 'orders/subscriptions/billing' })))
    .toMatchObject([{ deadLetterReason: 'PaymentDeclined' }, { deadLetterReason: 'PoisonMessage' }])
  const last = (await place(2)).split('/').pop()
  await expect.poll(() => events).toContain(`order-billed ${last}`)
  expect(events.filter((event) => event === `order-billed ${repeated.id}`)).toHaveLength(1)
  await Promise.all([bus.close(), deadLetters.close()])

  const outage = find(/(http\S+\/outage)/)
  await fetch(outage, { method: 'PUT' })
  const delayed = await Promise.all([1, 2, 3, 4, 5].map(place))
  await expect.poll(() => read('/health/readiness')).toMatchObject({ status: 'degraded' })
  await fetch(outage, { method: 'DELETE' })
  for (const path of delayed) await expect.poll(() => read(path)).toMatchObject({ status: 'billed' })
  expect(await read('/health/readiness')).toMatchObject({ status: 'up' })

  const orders = await read('/orders')
  child.kill('SIGINT')
  expect(await ended).toEqual([0, null])
  expect(orders).toHaveLength(9)
  expect(await (await startService({}, data)).read('/orders')).toEqual(orders)
})

test('routes check the caller, the body and the bytes of an attachment', async () => {
  const { viewer, call, post, place } = await startService()
  const order = await place(25)
  const note = `${order}/attachments/${encodeURIComponent('Grüße 1.txt')}`
  const put = (path, body, token?) => call(path, { method: 'PUT', body, token })
  const statuses = async (...replies) => (await Promise.all(replies)).map(({ status }) => status)

  expect(await (await put(note, 'At the gate')).json()).toMatchObject({ name: 'Grüße 1.txt', size: 11 })
  expect(await (await call(note, { token: viewer })).text()).toBe('At the gate')
  expect(await (await call(note, { headers: { range: 'bytes=7-' } })).text()).toBe('gate')
  expect(
    await statuses(put(`${order}/attachments/a.png`, 'Text'), put(`${order}/attachments/..%2Fa.txt`, 'Text')),
  ).toEqual([422, 422])
  expect(await statuses(call(`${order}/attachments/a.png`), put('/orders/nope/attachments/a.txt', 'Text'))).toEqual([
    404, 404,
  ])
  expect((await put(note, 'a'.repeat(10_000_001))).status).toBe(413)

  expect(await statuses(...['/orders', order, note].map((path) => call(path, { token: '' })))).toEqual([401, 401, 401])
  expect(await statuses(post({}, viewer), put(note, 'Changed', viewer))).toEqual([403, 403])
  expect((await call('/health/readiness', { token: '' })).status).toBe(200)

  expect(await (await post({ customer: ' ', amount: -1, id: 'mine' })).json()).toMatchObject({
    validationErrors: [{ field: 'customer' }, { field: 'amount' }, { field: 'id' }],
  })
  expect((await post({ customer: 'a\0', amount: 1 })).status).toBe(422)
  expect(await statuses(post([]), call('/orders', { method: 'POST', body: 'amount=1' }))).toEqual([422, 422])
})

test('each charge uses the password that the secret store holds', async () => {
  const { data, printed, read, place } = await startService(quickBreaker)
  const localFileSystemPath = join(data, 'secrets')
  const secrets = createSecretStore({ useLocalFileSystem: true, localFileSystemPath, buckets: ['Billing'] })
  onTestFinished(() => secrets.close())
  const [id] = await collect(secrets.list('Billing'))
  const { type, username, password } = await secrets.get(id)

  await secrets.update(id, { type, username, password: 'wrong' })
  const order = await place(25)
  await expect.poll(printed).toContain('Billing answered 401')
  await secrets.update(id, { type, username, password })
  await expect.poll(() => read(order)).toMatchObject({ status: 'billed' })
  expect(printed()).not.toContain(password)
})

test('with a Keycloak in the settings, it trusts that and prints no token', async () => {
  const issuer = await startTestIssuer({ realm: 'shop', clientId: 'orders-api' })
  onTestFinished(() => issuer.close())
  const settings = { KEYCLOAK__URL: issuer.url, KEYCLOAK__REALMS__0: 'shop', KEYCLOAK__HEALTHCHECK: 'false' }
  const { printed, call } = await startService(settings)
  expect(printed()).toContain('<a token with the role clerk>')
  expect((await call('/orders', { token: await issuer.token({ roles: ['viewer'] }) })).status).toBe(200)
})
