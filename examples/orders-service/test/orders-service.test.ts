import { execFile } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { createBus, topic } from '@keelson/messaging'
import { createSecretStore } from '@keelson/secrets-vault'
import { expect, onTestFinished, test } from 'vitest'
import { directory, startService } from './support/service.js'

const quickBreaker = { SUBSCRIBEROPTIONS__BILLING__PROCESSOR__CIRCUITBREAKERRESETINTERVALINSECONDS: '0.2' }

test('it bills, dead-letters, rides out an outage, stops on a signal and remembers', async () => {
  const { standIns, service, settled, read, place } = await startService(quickBreaker)
  const [billed, declined] = [await place(25), await place(5_000)]
  expect(await settled()).toMatchObject({
    handled: [{ entity: 'orders/subscriptions/billing', body: { amount: 25 } }],
    deadLettered: [{ reason: 'PaymentDeclined' }],
  })
  expect(await read(billed)).toMatchObject({ status: 'billed', amount: 25 })
  expect(await read(declined)).toMatchObject({ status: 'rejected', reason: 'The credit limit is 1000' })
  expect(await read('/orders/nope')).toMatchObject({ code: 'NOT_FOUND' })

  const bus = createBus({ connection: standIns.env.SERVICEBUS__CONNECTIONSTRING })
  onTestFinished(() => bus.close())
  await bus.start()
  const repeated = { id: randomUUID(), customer: 'acme', amount: 1 }
  await bus.sendMany(topic('orders'), [repeated, repeated], {
    subject: 'order-placed',
    headers: () => ({ messageId: 'same' }),
  })
  await bus.send(topic('orders'), { id: 'no uuid', customer: 'acme', amount: 1 }, { subject: 'order-placed' })
  const { sent, deadLettered } = await settled()
  expect(sent.filter(({ subject }) => subject === 'order-billed')).toMatchObject([{ body: repeated }])
  expect(deadLettered).toMatchObject([{ reason: 'PoisonMessage' }])
  await bus.close()

  const outage = /http\S+\/outage/.exec(service.output())![0]
  await fetch(outage, { method: 'PUT' })
  const delayed = await Promise.all([1, 2, 3, 4, 5].map(place))
  await expect.poll(() => read('/health/readiness')).toMatchObject({ status: 'degraded' })
  await fetch(outage, { method: 'DELETE' })
  await settled()
  for (const path of delayed) expect(await read(path)).toMatchObject({ status: 'billed' })
  expect(await read('/health/readiness')).toMatchObject({ status: 'up' })

  const orders = await read('/orders')
  expect(await service.close()).toBe(0)
  expect(orders).toHaveLength(8)
  expect(await (await startService({}, standIns)).read('/orders')).toEqual(orders)
})

test('routes check the caller, the body and the bytes of an attachment', async () => {
  const { call, post, place } = await startService()
  const viewer = { user: 'viewer' }
  const order = await place(25)
  const note = `${order}/attachments/${encodeURIComponent('Grüße 1.txt')}`
  const put = (path, body, token = { user: 'clerk' }) => call(path, { method: 'PUT', body, token })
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
  const { standIns, service, settled, read, place } = await startService(quickBreaker)
  const { VAULT__LOCALFILESYSTEMPATH: localFileSystemPath, BILLING__SECRETID: id } = standIns.env
  const secrets = createSecretStore({ useLocalFileSystem: true, localFileSystemPath, buckets: ['Billing'] })
  onTestFinished(() => secrets.close())
  const { type, username, password } = await secrets.get(id)

  await secrets.update(id, { type, username, password: 'wrong' })
  const order = await place(25)
  await expect.poll(service.output).toContain('Billing answered 401')
  await secrets.update(id, { type, username, password })
  await settled()
  expect(await read(order)).toMatchObject({ status: 'billed' })
  expect(service.output()).not.toContain(password)
})

test('without keelson-dev it starts no stand-in, and stops for want of settings', async () => {
  const running = promisify(execFile)(process.execPath, [join(directory, 'dist/main.js')], { env: {} })
  await expect(running).rejects.toMatchObject({ code: 1, stderr: expect.stringMatching(/keycloak.*url/is) })
})
