import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import pg from 'pg'
import * as z from 'zod'

const DatabaseSettings = z.object({ connectionString: z.string().min(1) })

// The statements share one transaction, so the lock lets replicas start together.
const tables = `
  select pg_advisory_xact_lock(hashtext('orders-service'));
  create table if not exists orders (
    id uuid primary key,
    position bigint generated always as identity unique,
    customer text not null,
    amount float8 not null,
    status text not null,
    reason text
  )`

export async function startDatabase(use: Use, config: Config): Promise<pg.Pool> {
  const { connectionString } = config.section('Database', DatabaseSettings)
  const pool = new pg.Pool({ connectionString, max: 20, connectionTimeoutMillis: 30_000 })
  // pg reports a lost connection to its query, and as an event that would end the process.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
  await use('database', { start: async () => void (await pool.query(tables)), close: () => pool.end() })
  return pool
}

export async function inTransaction(pool: pg.Pool, work: (client: pg.PoolClient) => Promise<void>): Promise<void> {
  const client = await pool.connect()
  try {
    await client.query('begin')
    await work(client)
    await client.query('commit')
    client.release()
  } catch (error) {
    // Closing the connection rolls back, and works even when that is what failed.
    client.release(true)
    throw error
  }
}
