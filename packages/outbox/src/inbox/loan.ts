import type { PooledClient } from '../database/pool.js'
import { outboxError } from '../errors.js'

const comments = /--[^\n]*|\/\*[^]*?\*\//g
const control = /^[\s;]*(begin|start\s+transaction|commit|end|abort|rollback(?!\s+(?:(?:work|transaction)\s+)?to\b))\b/i

interface Statement {
  text?: unknown
  submit?: unknown
}

/**
 * Lends a handler its connection, without the means to end the transaction. An early commit would store the record of a
 * message that is half handled, and after an early rollback each write would commit alone, on every delivery.
 */
export class Loan {
  readonly client: PooledClient
  /** The first attempt to begin or end a transaction. It fails the handler even if that swallows it. */
  refusal?: Error
  readonly #consumer: string
  #hasEnded = false

  constructor(connection: PooledClient, consumer: string) {
    this.#consumer = consumer
    const query = (...args: [string | Statement, ...unknown[]]): unknown => {
      const statement: Statement | undefined = typeof args[0] === 'string' ? { text: args[0] } : args[0]
      const error = this.#objectionTo(statement?.text)
      if (!error) return (connection.query as (...args: unknown[]) => unknown)(...args)
      // With a cursor or a callback, nobody would look at a promise.
      if (statement?.submit || typeof args.at(-1) === 'function') throw error
      return Promise.reject(error)
    }
    const release = (): void => {}
    this.client = new Proxy(connection, {
      get: (target, name): unknown =>
        name === 'query' ? query : name === 'release' ? release : Reflect.get(target, name),
    })
  }

  /** From now on the connection may be in another message's transaction. */
  end(): void {
    this.#hasEnded = true
  }

  #objectionTo(text: unknown): Error | undefined {
    if (this.#hasEnded)
      return outboxError(
        'TRANSACTION_ENDED',
        `The handler of "${this.#consumer}" ran a statement after it had returned`,
      )
    const word = typeof text === 'string' ? control.exec(text.replace(comments, ' '))?.[1] : undefined
    if (word === undefined) return undefined
    const advice = 'Leave begin, commit and rollback to once(), and nest with savepoints.'
    return (this.refusal ??= outboxError(
      'TRANSACTION_ENDED',
      `The handler of "${this.#consumer}" may not run "${word}" in its transaction. ${advice}`,
    ))
  }
}
