import { queue } from '@keelson/messaging'
import { migrationSql } from '@keelson/outbox'
import pg from 'pg'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { startPgBouncer } from '../../../test/servers/pgbouncer.js'
import { startPostgres } from '../../../test/servers/postgres.js'
import { testOnce } from './support/once-contract.js'
import { testSending } from './support/sending-contract.js'
import { testTables } from './support/tables-contract.js'
import { createWorld, idsOf, Order, orders, range } from './support/world.js'

const servers = {}
const direct = () => ({ connectionString: servers.PostgreSQL.connectionString })

beforeAll(async () => {
  servers.PostgreSQL = await startPostgres()
  servers.PgBouncer = await startPgBouncer(servers.PostgreSQL)
  return async () => void (await Promise.all(Object.values(servers).map((server) => server.stop())))
})

describe.each(['PostgreSQL', 'PgBouncer'])('on %s', (name) => {
  const poolOptions = () => ({ connectionString: servers[name].connectionString })
  testSending(poolOptions)
  testOnce(poolOptions)
  testTables(poolOptions)

  test('a row that commits after later ones is not passed over', async () => {
    const { started, transact, peek, drained } = await createWorld(poolOptions())
    const { outbox } = await started()
    await transact(async (slow) => {
      await outbox.send(slow, orders, { id: 1 })
      await transact((quick) => outbox.send(quick, orders, { id: 2 }))
      await expect.poll(async () => idsOf(await peek('orders'))).toEqual([2])
    })
    await drained(outbox)
    expect(idsOf(await peek('orders'))).toEqual([2, 1])
  })

  test('a copy waits for the first, and runs if that rolls back', async () => {
    const { replica, pool, bill, billIds, stateOf } = await createWorld(poolOptions())
    const { bus, outbox, start } = replica()
    const blocked = async () => (await pool.query('select from pg_locks where not granted')).rowCount
    let calls = 0
    const handler = outbox.once('billing', async (_, { transaction }) => {
      await bill(transaction, ++calls)
      if (calls > 1) return
      await expect.poll(blocked).toBe(1)
      throw new Error('The first fails')
    })
    bus.handle(orders, handler, { concurrency: 2 })
    await start()
    await bus.sendMany(orders, [{ id: 1 }, { id: 1 }], { headers: () => ({ messageId: 'same' }) })
    await expect.poll(() => stateOf('orders')).toMatchObject({ ready: 0, locked: 0, deadLetters: 0 })
    expect(await billIds()).toEqual([2])
  })
})

test("a dead relay's destination is taken over when its lease ends, and no sooner", async () => {
  const { started, transact, pool, schema, peek, drained } = await createWorld(direct())
  const { outbox } = await started()
  await pool.query(`insert into ${schema}.outbox_leases values ('orders', 'dead', now() + interval '1 hour')`)
  await transact(async (client) => {
    await outbox.send(client, orders, { id: 1 })
    await outbox.send(client, queue('billed'), { id: 2 })
  })
  await expect.poll(() => outbox.backlog()).toMatchObject({ waiting: 1 })
  expect(await peek('orders')).toEqual([])
  await pool.query(`update ${schema}.outbox_leases set expires_at = now()`)
  await drained(outbox)
  expect(idsOf(await peek('orders'))).toEqual([1])
})

test('a lost connection opens the breaker, whatever error the handler makes of it', async () => {
  const { replica, bill, billIds } = await createWorld(direct())
  const { bus, outbox, start } = replica()
  const patient = queue('patient', { schema: Order, maxDeliveryCount: 1_000 })
  const codes = new Set()
  let isDown = true
  const handler = outbox.once('billing', async ({ id }, { transaction }) => {
    await bill(transaction, id)
    if (!isDown) return
    await transaction.query('select pg_terminate_backend(pg_backend_pid())').catch(() => {})
    throw new Error('Billing failed')
  })
  const onError = (error) => void codes.add(error.code)
  bus.handle(patient, handler, { onError, deadLetterOnFailure: true, circuitBreaker: { maxFailures: 2, resetMs: 300 } })
  await start()
  await bus.sendMany(
    patient,
    range(3).map((id) => ({ id })),
  )
  await expect.poll(() => bus.checkHealth()).toMatchObject({ status: 'degraded' })
  isDown = false
  await expect.poll(billIds).toEqual([0, 1, 2])
  expect([...codes]).toEqual(['OUTBOX_DATABASE_UNAVAILABLE'])
})

test('a handler that hangs gives up its transaction when the bus closes', async () => {
  const { replica, pool, bill, billIds } = await createWorld({ ...direct(), max: 1 })
  const { bus, outbox, start } = replica({ relay: false })
  let isHanging = false
  const handler = outbox.once('billing', async ({ id }, { transaction }) => {
    await bill(transaction, id)
    await new Promise(() => (isHanging = true))
  })
  bus.handle(orders, handler)
  await start()
  await bus.send(orders, { id: 1 })
  await expect.poll(() => isHanging).toBe(true)
  await bus.close({ timeoutMs: 50 })
  expect([await billIds(), pool.idleCount]).toEqual([[], 1])
})

test('a role with only the rights in the manual runs it, and is down without them', async () => {
  const { replica, pool, schema, transact, peek, drained } = await createWorld(direct())
  await pool.query(migrationSql({ schema }))
  await pool.query(`create role app login; grant usage on schema ${schema} to app;
    grant select, insert, update, delete on all tables in schema ${schema} to app`)
  const { port } = servers.PostgreSQL
  const own = new pg.Pool({ host: '127.0.0.1', port, user: 'app', database: 'postgres' }).on('error', () => {})
  onTestFinished(() => own.end())
  const { outbox, start } = replica({ pool: own })
  await start()
  const client = await own.connect()
  await client.query('begin')
  await outbox.send(client, orders, { id: 1 })
  await client.query('commit')
  client.release()
  await drained(outbox)
  expect(idsOf(await peek('orders'))).toEqual([1])

  await transact((admin) => admin.query('alter role app nologin'))
  await pool.query(`select pg_terminate_backend(pid) from pg_stat_activity where usename = 'app'`)
  await expect
    .poll(() => outbox.checkHealth())
    .toMatchObject({ status: 'down', detail: expect.stringContaining('not permitted to log in') })
})
