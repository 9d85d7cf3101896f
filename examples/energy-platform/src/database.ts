import type { Config, Health } from '@keelson/core'
import type { Use } from '@keelson/host'
import { startPglite } from '@keelson/outbox/pglite'
import pg from 'pg'
import * as z from 'zod'
import { fleetTables } from './telemetry/fleet.js'

const DatabaseSettings = z.object({ connectionString: z.string().optional(), folder: z.string().optional() })

const timeouts = { connectionTimeoutMillis: 30_000, query_timeout: 30_000 }

/** PostgreSQL if the settings name one, and otherwise PGlite in a local folder. */
export async function startDatabase(use: Use, config: Config, defaultFolder: string): Promise<pg.Pool> {
  const { connectionString, folder = defaultFolder } = config.section('Database', DatabaseSettings)
  const standIn = connectionString ? undefined : await use('pglite', await startPglite({ folder }))
  const pool = new pg.Pool({
    ...timeouts,
    connectionString: standIn?.connectionString ?? connectionString,
    max: standIn ? 1 : 10,
  })
  // A lost connection also fails its query. Unheard, the event would end the process.
  const ignore = (): void => {}
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore))
  await use('database', {
    // Replicas may start together, and "if not exists" alone does not keep them apart.
    start: async () =>
      void (await pool.query(`select pg_advisory_xact_lock(hashtext('energy-platform')); ${fleetTables}`)),
    checkHealth: () => pool.query('select 1').then((): Health => ({ status: 'up' })),
    close: () => pool.end(),
  })
  return pool
}
