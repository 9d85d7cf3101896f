import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { deadLetter, messagingPlugin, queue, retryLater, topic } from '@keelson/messaging'
import { outboxPlugin } from '@keelson/outbox'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { createProject, withDatabase } from './support/project.js'

const [first, second, events] = [queue('first'), queue('second'), topic('events')]
const patient = { timeoutMs: 90_000 }

async function startBus(setup, entities = []) {
  const project = createProject(['messaging'])
  const standIns = await project.standIns()
  const { services: bus } = await project.host(standIns.env, (use) => use('bus', messagingPlugin({ setup, entities })))
  return { standIns, bus }
}

async function startDatabase() {
  const project = createProject(['messaging', ...withDatabase])
  const standIns = await project.standIns()
  const pool = new pg.Pool({ connectionString: standIns.env.DATABASE_URL, max: 10 })
  onTestFinished(() => pool.end())
  return { project, standIns, pool }
}

test('it follows a chain of slow handlers, and reports each message once', async () => {
  const { standIns, bus } = await startBus((bus) => {
    bus.handle(first, (body) => sleep(150).then(() => void bus.send(events, body)))
    bus.handle(events.subscription('a'), async (body) => {
      await sleep(150)
      await bus.send(second, body, { subject: 'last' })
    })
    bus.handle(second, () => sleep(150).then(() => deadLetter('Refused', 'Not today')))
  })
  await bus.send(first, { n: 1 })
  expect(await standIns.settled({ ...patient, quietMs: 1_000 })).toMatchObject({
    sent: [{ entity: 'first' }, { entity: 'events' }, { entity: 'second', subject: 'last' }],
    handled: [{ entity: 'first', body: { n: 1 } }, { entity: 'events/subscriptions/a' }],
    deadLettered: [{ entity: 'second', reason: 'Refused', description: 'Not today', body: { n: 1 } }],
  })
  await bus.send(events, { n: 2 })
  expect((await standIns.settled({ ...patient, quietMs: 0 })).deadLettered).toMatchObject([{ body: { n: 2 } }])
  expect(await standIns.settled()).toEqual({ sent: [], handled: [], retried: [], deadLettered: [], scheduled: [] })
})

test('a delayed retry is not handled until the clock has moved', async () => {
  const { standIns, bus } = await startBus((bus) => {
    const retries = { delaysMs: [60_000] }
    bus.handle(events.subscription('a'), (_, { attempt }) => (attempt < 3 ? retryLater(60_000) : undefined), {
      retries,
    })
    bus.handle(events.subscription('b'), () => sleep(100))
  })
  await bus.send(events, 'x')
  expect(await standIns.settled(patient)).toMatchObject({
    sent: [{ entity: 'events' }],
    handled: [{ entity: 'events/subscriptions/b' }],
    retried: [{ entity: 'events/subscriptions/a' }],
    scheduled: [{ entity: 'events--a--retries', count: 1 }],
  })
  standIns.advanceClock(60_000)
  expect(await standIns.settled(patient)).toMatchObject({ sent: [], handled: [], retried: [{ body: 'x' }] })
  standIns.advanceClock(60_000)
  expect(await standIns.settled(patient)).toMatchObject({ handled: [{ body: 'x' }], retried: [], scheduled: [] })
})

test('at the deadline it names what is pending, and loses nothing', async () => {
  let release
  const { standIns, bus } = await startBus(
    (bus) => bus.handle(first, () => new Promise((done) => (release = done))),
    [second],
  )
  await Promise.all([bus.send(first, 1), bus.send(second, 2)])
  await expect.poll(() => release).toBeDefined()
  await expect(standIns.settled({ timeoutMs: 100 })).rejects.toMatchObject({
    code: 'DEV_NOT_SETTLED',
    message: expect.stringMatching(
      /(?=.*first has 0 waiting and 1 being handled[;.])(?=.*second has 1 waiting.*no receiver)/,
    ),
  })
  await expect(standIns.settled({ signal: AbortSignal.abort(new Error('Mine')) })).rejects.toThrow('Mine')
  release()
  expect(await standIns.settled({ ...patient, ignore: ['Second'] })).toMatchObject({
    sent: [{}, {}],
    handled: [{ body: 1 }],
  })
})

test('it waits out a fault of the broker', async () => {
  const { standIns, bus } = await startBus((bus) => bus.handle(first, () => {}))
  const end = standIns.faults.throttle({ operations: ['receive'] })
  await bus.send(first, 1)
  await expect(standIns.settled({ timeoutMs: 200 })).rejects.toThrow('first has 1 waiting')
  end()
  expect((await standIns.settled(patient)).handled).toHaveLength(1)
})

test('it waits for an open transaction, and for a relay that has yet to send', async () => {
  const { project, standIns, pool } = await startDatabase()
  const startOutbox = async (options) => {
    const setup = ({ bus }) => bus.handle(first, () => {})
    const plugin = outboxPlugin({ pool, bus: messagingPlugin(), schema: 'mine', setup, ...options })
    return (await project.host(standIns.env, (use) => use('outbox', plugin))).services
  }
  const outbox = await startOutbox({ relay: false })
  const client = await pool.connect()
  await client.query('begin')
  await outbox.send(client, first, 'late')
  await expect(standIns.settled({ timeoutMs: 1_000 })).rejects.toThrow('a database transaction is open')
  await client.query('commit')
  client.release()
  await expect(standIns.settled({ timeoutMs: 1_500 })).rejects.toThrow('the outbox has 1 for first')

  const settling = standIns.settled({ ...patient, quietMs: 0 })
  await startOutbox({})
  expect((await settling).handled).toMatchObject([{ body: 'late' }])
})

test("a production pool's statements and transactions do not mix", async () => {
  const { standIns, pool } = await startDatabase()
  await pool.query('create table notes (n integer primary key, text text)')
  const write = async (n) => {
    const text = String(n).repeat(100_000)
    expect((await pool.query('select $1::text as text', [text])).rows).toEqual([{ text }])
    await expect(pool.query('select $1::integer / 0', [n])).rejects.toThrow('division by zero')
    await expect(pool.query('selec $1', [n])).rejects.toThrow('syntax error')
    const client = await pool.connect()
    await client.query('begin')
    await client.query('insert into notes values ($1, $2)', [n, text])
    if (n % 3 < 2) await client.query(n % 3 === 0 ? 'commit' : 'rollback')
    client.release(n % 3 === 2)
  }
  await Promise.all([...Array.from({ length: 30 }, (_, n) => write(n)), standIns.settled(patient)])
  const { rows } = await pool.query('select n from notes order by n')
  expect(rows.map(({ n }) => n)).toEqual([0, 3, 6, 9, 12, 15, 18, 21, 24, 27])
})

test('two sets share nothing, outrank real services, and leave nothing behind', async () => {
  const settings = { ServiceBus: { ConnectionString: 'real' }, Keycloak: { Url: 'http://127.0.0.1:1' } }
  const project = createProject(['messaging', 'auth-keycloak', 'storage-s3'], { 'appsettings.json': settings })
  const variables = { ...process.env }
  const [a, b] = await Promise.all([project.standIns(), project.standIns()])
  for (const name of ['SERVICEBUS__CONNECTIONSTRING', 'KEYCLOAK__URL', 'S3__LOCALFILESYSTEMPATH'])
    expect(a.env[name]).not.toBe(b.env[name])
  expect({ ...process.env }).toEqual(variables)

  await a.close()
  expect([a.env.KEELSON_DEV_STATE!, project.path('.keelson')].filter(existsSync)).toEqual([])
  await expect(a.settled()).rejects.toMatchObject({ code: 'DEV_CLOSED' })
  expect((await b.settled()).sent).toEqual([])
})

test('a member without its stand-in says why', async () => {
  const standIns = await createProject(['messaging']).standIns({ without: ['messaging'] })
  await expect(standIns.token()).rejects.toThrow('@keelson/auth-keycloak is not installed')
  await expect(standIns.settled()).rejects.toThrow('listed under "without"')
})
