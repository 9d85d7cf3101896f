import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { createBus } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { startPglite } from '@keelson/outbox/pglite'
import pg from 'pg'
import type { Scene } from '../stage/perform.js'

export const billing: Scene = async ({ run }) => {
  const database = await startPglite()
  const broker = (await startEmulator()).connectionString
  Object.assign(process.env, {
    DATABASE_URL: database.connectionString,
    SERVICE_BUS: broker,
    SERVICEBUS__CONNECTIONSTRING: broker,
  })
  const client = new pg.Client(database.connectionString)
  await client.connect()
  await client.query('create table orders (id text, amount int); create table bills (order_id text, amount int)')
  await client.end()
  const { pool } = await run({}, { 'process.env.DATABASE_URL': 'process.env.DATABASE_URL, max: 1' })
  // The first order is sent by the first block, and the second by Kysely and by Drizzle. The blocks' two consumers share them.
  while ((await pool.query('select * from keelson.outbox_inbox')).rowCount! < 3) await setTimeout(100)
  assert.equal((await pool.query('select * from orders')).rowCount, 1)
}

export const withoutServer: Scene = async ({ run }) => {
  const { pool } = await run()
  assert.deepEqual((await pool.query('select 1 as one')).rows, [{ one: 1 }])
}

export const retried: Scene = async ({ run }) => {
  const pool = new pg.Pool({ connectionString: (await startPglite()).connectionString, max: 1 })
  await pool.query("create table accounts as select 'ann' as customer, 0 as owed")
  const bus = createBus({ connection: (await startEmulator()).connectionString, topology: 'provision' })
  let handled = 0
  bus.observe(({ kind }) => void (kind === 'handled' && handled++))
  const { orders } = await run({ bus, pool })
  for (const messageId of ['same', 'same']) await bus.send(orders, { customer: 'ann', amount: 25 }, { messageId })
  while (handled < 2) await setTimeout(20)
  assert.deepEqual((await pool.query('select owed from accounts')).rows, [{ owed: 25 }])
}
