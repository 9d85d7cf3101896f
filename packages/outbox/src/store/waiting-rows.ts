import type { CallOptions } from '@keelson/core'
import type { PreparedMessage } from '@keelson/messaging'
import type { Database } from '../database/database.js'
import type { Queryable } from '../database/pool.js'
import { messageColumns, type Tables } from './tables.js'

export interface Row extends PreparedMessage {
  /** A 64-bit number, in decimal text. */
  id: string
}

/** How many messages wait to be sent, how old the oldest is, and how many are parked. */
export interface Backlog {
  /** Committed messages that the broker has not confirmed yet. */
  waiting: number
  /** How long the oldest of them has waited, or 0. */
  oldestAgeMs: number
  parked: number
}

/** The most bytes that one read brings into memory, beyond its first row. */
const bytesInRead = 8 * 2 ** 20

/** A common table `destinations` that costs one step in the index for each, however many rows wait. It ends with a null. */
export const destinationsIn = (outbox: string): string => `recursive destinations(destination) as (
  (select destination from ${outbox} order by destination limit 1)
  union all
  select (select o.destination from ${outbox} o where o.destination > d.destination order by o.destination limit 1)
  from destinations d where d.destination is not null
)`

/** Text cannot hold a NUL. These columns are only for people: the bytes have the exact ids. */
const readable = (text: string | undefined): string | null => text?.replaceAll('\0', '\ufffd') ?? null

const idList = (rows: readonly Row[]): string => `{${rows.map(({ id }) => id).join(',')}}`

function tuplesOf(messages: readonly PreparedMessage[]): { tuples: string; values: unknown[] } {
  const values: unknown[] = []
  const bind = (value: unknown): string => (value === null ? 'null' : `$${values.push(value)}`)
  // The broker ignores the case of a name, so both spellings must wait in one line.
  const tuples = messages.map(
    ({ path, messageId, sessionId, format, bytes }) =>
      `(${bind(path.toLowerCase())}, ${bind(readable(messageId))}, ${bind(readable(sessionId))}, ${Number(format)}, ${bind(bytes)}::bytea)`,
  )
  return { tuples: tuples.join(', '), values }
}

/** The messages that wait to be sent. Big numbers and times are read as text, whatever parsers the pool has for them. */
export class WaitingRows {
  readonly #database: Database
  readonly #tables: Tables

  constructor(database: Database, tables: Tables) {
    this.#database = database
    this.#tables = tables
  }

  /** For a client that is known to be in a transaction. */
  async insert(transaction: Queryable, messages: readonly PreparedMessage[]): Promise<void> {
    const { tuples, values } = tuplesOf(messages)
    await transaction.query(`insert into ${this.#tables.outbox} (${messageColumns}) values ${tuples}`, values)
  }

  /**
   * Writes only if two statements in a row have the same transaction, and resolves to its id. Outside a transaction it
   * writes nothing, and resolves to `undefined`.
   */
  async insertIfInTransaction(
    transaction: Queryable,
    messages: readonly PreparedMessage[],
  ): Promise<string | undefined> {
    const asked = await transaction.query('select pg_current_xact_id()::text as xid', [])
    const transactionId = (asked.rows as { xid: string }[])[0]?.xid
    const { tuples, values } = tuplesOf(messages)
    const { rows } = await transaction.query(
      `insert into ${this.#tables.outbox} (${messageColumns}) select * from (values ${tuples}) messages
       where pg_current_xact_id()::text = $${values.length + 1} returning 1`,
      [...values, transactionId],
    )
    return rows.length > 0 ? transactionId : undefined
  }

  /**
   * The oldest rows of a destination, other than `except`. It always reads from the front: ids commit out of order, so a
   * cursor would pass over a row.
   */
  read(destination: string, limit: number, except: readonly Row[], options: CallOptions): Promise<Row[]> {
    // A queue's statistics are always stale. A limit that the planner cannot see keeps it on the index, where a known
    // one can make it sort the whole backlog for each batch.
    return this.#database.query<Row>(
      'Reading the outbox',
      `select id::text, destination as path, message_id as "messageId", format, bytes from (
         select *, sum(octet_length(bytes)) over (order by id rows unbounded preceding) - octet_length(bytes) as bytes_before
         from (
           select id, destination, message_id, format, bytes from ${this.#tables.outbox}
           where destination = $1 and id not in (select unnest($3::bigint[]))
           order by id limit (select $2::integer)
         ) oldest
       ) batch where bytes_before < ${bytesInRead} order by batch.id`,
      [destination, limit, idList(except)],
      options,
    )
  }

  /** The rows are of one destination, and in order. */
  async remove(rows: readonly Row[], options: CallOptions): Promise<void> {
    const [first, last] = [rows[0], rows.at(-1)]
    if (!first || !last) return
    await this.#database.query(
      'Removing sent messages',
      `delete from ${this.#tables.outbox} where destination = $1 and id between $2 and $3 and id = any($4::bigint[])`,
      [first.path, first.id, last.id, idList(rows)],
      options,
    )
  }

  /** Moves those of the rows that are at least `minAgeMs` old to the parked ones, and resolves to their number. */
  async park(
    rows: readonly Row[],
    { code, message, minAgeMs }: { code: string; message: string; minAgeMs: number },
    options: CallOptions,
  ): Promise<number> {
    const { outbox, parked } = this.#tables
    const moved = await this.#database.query(
      'Parking refused messages',
      `with moved as (
         delete from ${outbox} where destination = $1 and id = any($2::bigint[])
           and ($3::float8 = 0 or created_at <= clock_timestamp() - $3::float8 * interval '1 millisecond')
         returning *
       )
       insert into ${parked} (id, created_at, ${messageColumns}, error_code, error_message)
       select id, created_at, ${messageColumns}, $4, $5 from moved returning 1`,
      [rows[0]?.path, idList(rows), minAgeMs, code, readable(message)],
      options,
    )
    return moved.length
  }

  /** Those of the transactions that have committed or rolled back. */
  async endedAmong(transactionIds: readonly string[], options: CallOptions): Promise<string[]> {
    const rows = await this.#database.query<{ xid: string }>(
      'Looking for commits',
      'select xid::text from unnest($1::xid8[]) xid where pg_visible_in_snapshot(xid, (select pg_current_snapshot()))',
      [`{${transactionIds.join(',')}}`],
      options,
    )
    return rows.map(({ xid }) => xid)
  }

  async backlog(options: CallOptions): Promise<Backlog> {
    const { outbox, parked } = this.#tables
    const [row] = await this.#database.query<Record<'waiting' | 'parked' | 'age', string | null>>(
      'Reading the backlog',
      `with ${destinationsIn(outbox)}
       select (select count(*) from ${outbox})::text as waiting, (select count(*) from ${parked})::text as parked,
         extract(epoch from clock_timestamp() - min(
           (select created_at from ${outbox} o where o.destination = d.destination order by id limit 1)
         ))::text as age
       from destinations d`,
      [],
      options,
    )
    const oldestAgeMs = Math.max(0, Math.round(Number(row?.age) * 1_000))
    return { waiting: Number(row?.waiting), oldestAgeMs, parked: Number(row?.parked) }
  }
}
