import { randomUUID } from 'node:crypto'
import { ServiceBusClient } from '@azure/service-bus'
import { createBus, queue } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { createOutbox } from '@keelson/outbox'
import pg from 'pg'
import { expect, onTestFinished } from 'vitest'
import * as z from 'zod'

export const Order = z.object({ id: z.int(), note: z.string().optional() })
export const orders = queue('orders', { schema: Order })
export const billed = queue('billed', { schema: Order })

export async function collect(items) {
  const list = []
  for await (const item of items) list.push(item)
  return list
}

/** An emulator, a pool and a schema of its own, until the running test ends. */
export async function createWorld(poolOptions, emulatorOptions = {}) {
  const schema = `test_${randomUUID().replaceAll('-', '')}`
  const emulator = await startEmulator(emulatorOptions)
  const connection = emulator.connectionString
  const pool = new pg.Pool(poolOptions).on('error', () => {})
  const components = []
  onTestFinished(async () => {
    for (const component of components.reverse()) await component.close()
    emulator.faults.clear()
    await Promise.all([emulator.close(), pool.end()])
  })
  const bills = `${schema}_bills`
  await pool.query(`create table ${bills} (id integer not null)`)

  /** A replica that has not started. */
  function replica(options = {}, busOptions = {}) {
    const bus = createBus({ connection, topology: 'provision', entities: [orders, billed], ...busOptions })
    const outbox = createOutbox({ pool, bus, schema, pollIntervalMs: 20, ...options })
    components.push(bus, outbox)
    return { bus, outbox, start: () => bus.start().then(() => outbox.start()) }
  }

  return {
    schema,
    emulator,
    connection,
    pool,
    bills,
    replica,
    started: async (options?, busOptions?) => {
      const made = replica(options, busOptions)
      await made.start()
      return made
    },
    transact: async (work, end = 'commit') => {
      const client = await pool.connect()
      try {
        await client.query('begin')
        await work(client)
        await client.query(end)
      } catch (error) {
        await client.query('rollback')
        throw error
      } finally {
        client.release()
      }
    },
    bill: (transaction, id) => transaction.query(`insert into ${bills} values ($1)`, [id]),
    billIds: async () => (await pool.query(`select id from ${bills} order by id`)).rows.map(({ id }) => id),
    count: async (table) => Number((await pool.query(`select count(*) from ${schema}.${table}`)).rows[0].count),
    stateOf: (path) => emulator.inspect().entities.find((entity) => entity.path === path),
    drained: (outbox) => expect.poll(() => outbox.backlog()).toMatchObject({ waiting: 0 }),
    /** What a queue holds, as Microsoft's SDK reads it. */
    peek: async (name) => {
      // A client remembers how far it has peeked.
      const sdk = new ServiceBusClient(connection)
      const receiver = sdk.createReceiver(name)
      const messages = []
      for (let page; (page = await receiver.peekMessages(250)).length > 0;) messages.push(...page)
      await sdk.close()
      return messages
    },
  }
}

export const idsOf = (messages) => messages.map(({ body }) => body.id)
export const range = (count) => Array.from({ length: count }, (_, id) => id)
