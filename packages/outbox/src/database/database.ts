import { withDeadline, type CallOptions } from '@keelson/core'
import { isOutage, translateError, unavailable } from './outage.js'
import type { Pool, PooledClient } from './pool.js'

export const defaultTimeoutMs = 30_000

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
      const client = await this.#pool.connect().catch((error: unknown) => Promise.reject(unavailable(error)))
      let isBroken = false
      let isReleased = false
      // pg emits a lost connection as an event too, which ends the process if a borrower does not listen.
      const onError = (): void => void (isBroken = true)
      const release = (destroy: boolean): void => {
        if (isReleased) return
        isReleased = true
        if (!destroy) client.off?.('error', onError)
        client.release(destroy)
      }
      client.on?.('error', onError)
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
