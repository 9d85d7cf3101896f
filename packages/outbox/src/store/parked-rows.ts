import { checkOptions, type CallOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Database } from '../database/database.js'
import { messageColumns, type Tables } from './tables.js'

/** A message that the broker refused. */
export interface ParkedMessage {
  /** The row's id, for `resendParked` and `discardParked`. */
  id: string
  /** The queue or topic, in lower case. */
  destination: string
  messageId: string
  sessionId: string | undefined
  /** The whole AMQP message, with its headers. */
  bytes: Uint8Array
  createdAt: Date
  parkedAt: Date
  error: { code: string; message: string }
}

export interface ListParkedOptions extends CallOptions {
  /** Only those for this queue or topic. */
  destination?: string
}

/** Row ids, every message for one queue or topic, or `'all'`. */
export type ParkedSelection = readonly string[] | { destination: string } | 'all'

interface ParkedRow extends Pick<ParkedMessage, 'id' | 'destination' | 'messageId' | 'bytes'> {
  session: string | null
  created: string
  parked: string
  code: string
  message: string
}

const selectionSchema = z.union(
  [z.array(z.string().regex(/^\d{1,18}$/)), z.strictObject({ destination: z.string() }), z.literal('all')],
  "must be a list of ids from listParked, { destination }, or 'all'",
)
const pageSize = 100
const selected = '($1::bigint[] is null or id = any($1::bigint[])) and ($2::text is null or destination = $2)'

function valuesOf(subject: string, selection: ParkedSelection): unknown[] {
  const checked = checkOptions(subject, selectionSchema, selection)
  if (checked === 'all') return [null, null]
  return Array.isArray(checked) ? [checked, null] : [null, checked.destination.toLowerCase()]
}

export class ParkedRows {
  readonly #database: Database
  readonly #tables: Tables

  constructor(database: Database, tables: Tables) {
    this.#database = database
    this.#tables = tables
  }

  async *list({ destination, ...call }: ListParkedOptions): AsyncGenerator<ParkedMessage> {
    for (let after: string | undefined = '0'; after !== undefined;) {
      const rows: ParkedRow[] = await this.#database.query<ParkedRow>(
        'Listing parked messages',
        `select id::text, destination, message_id as "messageId", session_id as session, bytes,
           error_code as code, error_message as message,
           extract(epoch from created_at)::text as created, extract(epoch from parked_at)::text as parked
         from ${this.#tables.parked} p where id > $1 and ($2::text is null or destination = $2)
         order by p.id limit ${pageSize}`,
        [after, destination?.toLowerCase() ?? null],
        call,
      )
      for (const { session, created, parked, code, message, ...row } of rows) {
        yield {
          ...row,
          sessionId: session ?? undefined,
          createdAt: new Date(Number(created) * 1_000),
          parkedAt: new Date(Number(parked) * 1_000),
          error: { code, message },
        }
      }
      after = rows[pageSize - 1]?.id
    }
  }

  /** A row keeps its id, and so goes ahead of the later ones that still wait. */
  async resend(selection: ParkedSelection, options: CallOptions): Promise<number> {
    const { outbox, parked } = this.#tables
    const [row] = await this.#database.query<{ count: string }>(
      'Sending parked messages again',
      `with moved as (delete from ${parked} where ${selected} returning *),
       added as (insert into ${outbox} (id, ${messageColumns}) select id, ${messageColumns} from moved)
       select count(*)::text from moved`,
      valuesOf('resendParked', selection),
      options,
    )
    return Number(row?.count)
  }

  async discard(selection: ParkedSelection, options: CallOptions): Promise<number> {
    const [row] = await this.#database.query<{ count: string }>(
      'Discarding parked messages',
      `with gone as (delete from ${this.#tables.parked} where ${selected} returning 1) select count(*)::text from gone`,
      valuesOf('discardParked', selection),
      options,
    )
    return Number(row?.count)
  }
}
