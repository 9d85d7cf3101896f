import { codeOf, isError } from '@keelson/core'
import type { Bus, Entity, MessageHeaders, PreparedMessage } from '@keelson/messaging'
import { isOutage, unavailable } from './database/outage.js'
import { isTracking, type Queryable, type TrackingClient } from './database/pool.js'
import { outboxError } from './errors.js'
import type { WaitingRows } from './store/waiting-rows.js'

export interface WriterSetup {
  bus: Bus
  pool: unknown
  rows: WaitingRows
  maxMessageBytes: number
  onWritten: (transaction: TrackingClient | string) => void
}

export interface Item {
  body: unknown
  headers?: MessageHeaders
}

const rowsInStatement = 500
const undefinedTable = '42P01'

const noTransaction = (): Error =>
  outboxError('NO_TRANSACTION', 'The client is in no transaction: await "begin" first, and the send before "commit"')

/** Outside a transaction the message would commit alone, and the mistake would show only on the day of a failure. */
function checkTransaction(given: Queryable, pool: unknown): void {
  const client = given as Partial<Queryable> & { totalCount?: number }
  if (typeof client?.query !== 'function') {
    throw outboxError(
      'NO_TRANSACTION',
      'The first argument must be the client of your transaction, with a query method. Kysely and Drizzle need the adapters in the README.',
    )
  }
  if (given === pool || client.totalCount !== undefined) {
    throw outboxError('NO_TRANSACTION', 'A pool is no transaction: pass the client on which you ran "begin"')
  }
  if (isTracking(given) && given.getTransactionStatus() === 'I') throw noTransaction()
}

/** The caller's own error goes through as it is, since its retry of a deadlock may depend on the code. */
function explain(error: unknown): unknown {
  if (isOutage(error)) return unavailable(error)
  if (![error, isError(error) && error.cause].some((link) => codeOf(link) === undefinedTable)) return error
  return outboxError('NOT_MIGRATED', "The outbox's tables are not in this database: await outbox.start() first", error)
}

/** Writes messages in the caller's transaction. */
export class Writer {
  readonly #setup: WriterSetup

  constructor(setup: WriterSetup) {
    this.#setup = setup
  }

  async write(transaction: Queryable, entity: Entity<'queue' | 'topic'>, items: readonly Item[]): Promise<void> {
    const { bus, pool, maxMessageBytes } = this.#setup
    checkTransaction(transaction, pool)
    const messages: PreparedMessage[] = []
    for (const { body, headers } of items)
      messages.push(await bus.prepare(entity, body, { maxMessageBytes, ...headers }))
    for (let start = 0; start < messages.length; start += rowsInStatement) {
      await this.#insert(transaction, messages.slice(start, start + rowsInStatement)).catch((error: unknown) =>
        Promise.reject(explain(error)),
      )
    }
  }

  async #insert(transaction: Queryable, messages: readonly PreparedMessage[]): Promise<void> {
    const { rows, onWritten } = this.#setup
    // A busy client may have a rollback in its queue, and an adapter tells nothing. For those, the database decides.
    if (isTracking(transaction) && transaction.readyForQuery && transaction.getTransactionStatus() === 'T') {
      await rows.insert(transaction, messages)
      return onWritten(transaction)
    }
    const transactionId = await rows.insertIfInTransaction(transaction, messages)
    if (transactionId === undefined) throw noTransaction()
    onWritten(transactionId)
  }
}
