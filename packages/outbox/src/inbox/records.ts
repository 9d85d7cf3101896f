import { createHash } from 'node:crypto'
import type { CallOptions } from '@keelson/core'
import type { Database } from '../database/database.js'
import type { Queryable } from '../database/pool.js'
import type { Tables } from '../store/tables.js'

/** A key that text or an index could not hold exactly is stored as its hash. So is one that looks like such a hash. */
function storable(key: string): string {
  if (key.length <= 256 && !/^sha256:|[\0\p{Surrogate}]/u.test(key)) return key
  return `sha256:${createHash('sha256').update(key, 'utf16le').digest('hex')}`
}

/** Which consumer has handled which message. */
export class Records {
  readonly #database: Database
  readonly #table: string

  constructor(database: Database, { inbox }: Tables) {
    this.#database = database
    this.#table = inbox
  }

  /**
   * Resolves to the id of the transaction, or to `undefined` when the message has been handled. While a copy is being
   * handled elsewhere, it waits for that to commit or roll back.
   */
  async add(transaction: Queryable, consumer: string, key: string, keepMs: number): Promise<string | undefined> {
    const { rows } = await transaction.query(
      `insert into ${this.#table} (consumer, message_key, expires_at)
       values ($1, $2, clock_timestamp() + $3::float8 * interval '1 millisecond')
       on conflict do nothing returning pg_current_xact_id()::text as xid`,
      [consumer, storable(key), keepMs],
    )
    return (rows as { xid: string }[])[0]?.xid
  }

  /** Removes up to `limit` expired records, and resolves to their number. Replicas pass over each other's. */
  async removeExpired(limit: number, options: CallOptions): Promise<number> {
    const [row] = await this.#database.query<{ count: string }>(
      'Removing expired records',
      `with gone as (
         delete from ${this.#table} where ctid = any(array(
           select ctid from ${this.#table} where expires_at < now() order by expires_at limit $1 for update skip locked
         )) returning 1
       ) select count(*)::text from gone`,
      [limit],
      options,
    )
    return Number(row?.count)
  }
}
