import { checkOptions, codeOf, counter } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { complete, type Handler, type Outcome } from '@keelson/messaging'
import type { Database } from '../database/database.js'
import type { PooledClient } from '../database/pool.js'
import { outboxError } from '../errors.js'
import { keepMsSchema } from '../options.js'
import type { OnceHandler, OnceOptions } from '../outbox.js'
import type { Writer } from '../writer.js'
import { runHandler } from './handling.js'
import type { Records } from './records.js'

export interface InboxSetup {
  database: Database
  records: Records
  writer: Writer
  keepMs: number
  /** Resolves once the tables are there. The bus may start before the outbox does. */
  prepare: () => Promise<void>
}

const duplicates = counter('keelson.outbox.duplicates', {
  description: 'Messages completed without running their handler, because they had been handled',
  unit: '{message}',
})

const callback = z.custom((value) => typeof value === 'function', 'must be a function')
const onceSchema = z.strictObject({
  consumer: z.string().regex(/^[^\0]{1,200}$/, 'must have 1 to 200 characters'),
  handler: callback,
  key: callback.optional(),
  keepMs: keepMsSchema.optional(),
})
const failedTransaction = '25P02'

/** PostgreSQL answers the commit of a failed or missing transaction without an error, so this asks for proof first. */
async function commit(client: PooledClient, transactionId: string, consumer: string): Promise<void> {
  const { rows } = await client
    .query('select pg_current_xact_id_if_assigned()::text as xid')
    .catch((error: unknown) => {
      if (codeOf(error) !== failedTransaction) throw error
      const advice = 'Let the error out, or run the statement under a savepoint.'
      throw outboxError('TRANSACTION_ENDED', `A statement of "${consumer}" failed, so nothing can commit. ${advice}`)
    })
  if ((rows as { xid: string | null }[])[0]?.xid !== transactionId) {
    const advice = 'Leave commit and rollback to once(), and nest with savepoints.'
    throw outboxError('TRANSACTION_ENDED', `The handler of "${consumer}" ended its own transaction. ${advice}`)
  }
  await client.query('commit')
}

/** Makes the handlers of `once`. */
export class Inbox {
  readonly #setup: InboxSetup
  readonly #consumers = new Set<string>()

  constructor(setup: InboxSetup) {
    this.#setup = setup
  }

  once<Body>(consumer: string, handler: OnceHandler<Body>, options: OnceOptions<Body> = {}): Handler<Body> {
    checkOptions('once', onceSchema, { ...options, consumer, handler })
    if (this.#consumers.has(consumer)) {
      throw outboxError(
        'DUPLICATE_CONSUMER',
        `Two handlers are named "${consumer}", so each would skip the messages that the other has handled. Give each its own name.`,
      )
    }
    this.#consumers.add(consumer)
    const { database, records, writer, prepare } = this.#setup
    const { key: keyOf = (_, context) => context.originalMessageId, keepMs = this.#setup.keepMs } = options

    return async (body, context) => {
      const key = keyOf(body, context)
      if (typeof key !== 'string' || key === '') {
        const advice = 'Have its sender set a messageId, or give once() a key option that returns text.'
        throw outboxError('NO_KEY', `"${consumer}" cannot tell this message from others. ${advice}`)
      }
      await prepare()
      // The bus bounds a handler, through the signal.
      const call = { signal: context.signal, timeoutMs: Infinity }
      return database.transact(`Handling a message as "${consumer}"`, call, async (client): Promise<Outcome> => {
        await client.query('begin')
        const transactionId = await records.add(client, consumer, key, keepMs)
        if (transactionId === undefined) {
          await client.query('rollback')
          duplicates.add(1, { consumer })
          return complete()
        }
        const outcome = await runHandler(consumer, handler, body, context, client, writer)
        await (outcome.action === 'complete' ? commit(client, transactionId, consumer) : client.query('rollback'))
        return outcome
      })
    }
  }
}
