import { fileURLToPath } from 'node:url'
import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { startPglite } from '@keelson/outbox/pglite'
import pg from 'pg'
import * as z from 'zod'

const DatabaseSettings = z.object({
  connectionString: z.string().optional(),
  folder: z.string().default(fileURLToPath(new URL('../.data/database', import.meta.url))),
})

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

/** PostgreSQL if the settings name one, and otherwise PGlite in a local folder. */
export async function startDatabase(use: Use, config: Config): Promise<pg.Pool> {
  const { connectionString, folder } = config.section('Database', DatabaseSettings)
  const pool = new pg.Pool({
    ...(connectionString
      ? { connectionString, max: 20 }
      : { connectionString: (await use('pglite', await startPglite({ folder }))).connectionString, max: 1 }),
    connectionTimeoutMillis: 30_000,
  })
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
