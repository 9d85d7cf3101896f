import { randomUUID } from 'node:crypto'
import type { CallOptions } from '@keelson/core'
import type { Database } from '../database/database.js'
import type { Tables } from './tables.js'
import { destinationsIn } from './waiting-rows.js'

/**
 * Gives each destination to one relay at a time, by the database's clock. A lease only saves duplicates. Order does not
 * rest on it, since even a relay that has lost its lease sends from the front and in order.
 */
export class Leases {
  readonly #database: Database
  readonly #tables: Tables
  readonly #leaseMs: number
  readonly #holder = randomUUID()

  constructor(database: Database, tables: Tables, leaseMs: number) {
    this.#database = database
    this.#tables = tables
    this.#leaseMs = leaseMs
  }

  /** Takes each destination that has rows and no living holder, other than `except`. With none, it writes nothing. */
  async take(except: readonly string[], options: CallOptions): Promise<string[]> {
    const { outbox, leases } = this.#tables
    // A lease that a crash forgets does no harm, so the commit need not wait for the disk.
    const rows = await this.#database.query<{ destination: string }>(
      'Looking for messages to send',
      `with ${destinationsIn(outbox)}
       insert into ${leases} as lease
       select destination, $1, clock_timestamp() + $2::float8 * interval '1 millisecond' from destinations d
       where destination is not null and destination <> all($3::text[]) and not exists (
         select from ${leases} l where l.destination = d.destination and l.holder <> $1 and l.expires_at > clock_timestamp()
       )
       on conflict (destination) do update set holder = excluded.holder, expires_at = excluded.expires_at
       where lease.holder = excluded.holder or lease.expires_at <= clock_timestamp()
       returning destination, set_config('synchronous_commit', 'off', true)`,
      [this.#holder, this.#leaseMs, except],
      options,
    )
    return rows.map(({ destination }) => destination)
  }

  /** Resolves to whether this relay still has the destination. */
  async renew(destination: string, options: CallOptions): Promise<boolean> {
    const rows = await this.#database.query(
      'Renewing a lease',
      `update ${this.#tables.leases} set expires_at = clock_timestamp() + $3::float8 * interval '1 millisecond'
       where destination = $1 and holder = $2 returning 1`,
      [destination, this.#holder, this.#leaseMs],
      options,
    )
    return rows.length > 0
  }

  async release(destination: string, options: CallOptions): Promise<void> {
    await this.#database.query(
      'Giving up a lease',
      `delete from ${this.#tables.leases} where destination = $1 and holder = $2
       returning set_config('synchronous_commit', 'off', true)`,
      [destination, this.#holder],
      options,
    )
  }
}
