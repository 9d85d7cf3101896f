import { withDeadline, type CallOptions } from '@keelson/core'
import { isOutage, translateError, unavailable } from './outage.js'
import type { Pool, PooledClient } from './pool.js'

export const defaultTimeoutMs = 30_000

type CallbackPool = { connect(callback: (error: Error | undefined, client?: PooledClient) => void): void }

/**
 * pg emits a lost connection as an event, which ends the process if the borrower does not listen. That can happen before
 * the promise of `connect()` is seen to resolve, so pg's own pool is asked by callback.
 */
async function connect(pool: Pool, onError: () => void): Promise<PooledClient> {
  const listenTo = (client: PooledClient): PooledClient => {
    client.on?.('error', onError)
    return client
  }
  if (!('totalCount' in pool && 'waitingCount' in pool)) return listenTo(await pool.connect())
  const byCallback: CallbackPool = pool
  return new Promise((resolve, reject) =>
    byCallback.connect((error, client) =>
      client ? resolve(listenTo(client)) : reject(error ?? new Error('No client')),
    ),
  )
}

/** Borrows connections from the user's pool. It leaves no state on them, so a pooler in transaction mode may sit between. */
export class Database {
  readonly #pool: Pool

  constructor(pool: Pool) {
    this.#pool = pool
  }

  /** Runs one of the outbox's own statements. The rows have the columns that it names. */
  async query<Row>(operation: string, text: string, values: unknown[], options: CallOptions = {}): Promise<Row[]> {
    try {
      const { rows } = await this.#borrow(operation, options, (client) => client.query(text, values))
      return rows as Row[]
    } catch (error) {
      throw options.signal?.aborted ? error : translateError(error, operation)
    }
  }

  /** Runs `work`, which begins a transaction and ends it. After a throw, whatever it left open is rolled back. */
  transact<T>(operation: string, options: CallOptions, work: (client: PooledClient) => Promise<T>): Promise<T> {
    return this.#borrow(operation, options, async (client) => {
      try {
        return await work(client)
      } catch (error) {
        // Only a dead connection fails to roll back, and that tells an outage whatever the error has been wrapped in.
        await client.query('rollback').catch(() => Promise.reject(unavailable(error)))
        throw error
      }
    })
  }

  #borrow<T>(
    operation: string,
    { signal, timeoutMs = defaultTimeoutMs }: CallOptions,
    work: (client: PooledClient) => Promise<T>,
  ): Promise<T> {
    return withDeadline({ operation, timeoutMs, signal }, async (deadline) => {
      let isBroken = false
      let isReleased = false
      const onError = (): void => void (isBroken = true)
      const client = await connect(this.#pool, onError).catch((error: unknown) => Promise.reject(unavailable(error)))
      const release = (destroy: boolean): void => {
        if (isReleased) return
        isReleased = true
        if (!destroy) client.off?.('error', onError)
        client.release(destroy)
      }
      // Closing the connection is the one way to end both a statement that hangs and its transaction.
      deadline.addEventListener('abort', () => release(true))
      try {
        deadline.throwIfAborted()
        return await work(client)
      } catch (error) {
        isBroken ||= isOutage(error)
        throw isBroken ? unavailable(error) : error
      } finally {
        release(isBroken)
      }
    })
  }
}
