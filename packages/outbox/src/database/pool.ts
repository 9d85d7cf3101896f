/** Anything that runs SQL with `$1` placeholders, such as a client of pg. */
export interface Queryable {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>
}

/** A connection that a pool has lent. */
export interface PooledClient extends Queryable {
  /** With `true`, the connection is closed rather than used again. */
  release(destroy?: boolean): void
  on?(event: 'error', listener: (error: Error) => void): unknown
  off?(event: 'error', listener: (error: Error) => void): unknown
}

/** A recent client of pg, which knows without asking whether it is in a transaction. */
export interface TrackingClient extends Queryable {
  /** `I` outside a transaction. */
  getTransactionStatus(): unknown
  /** No statement is running or queued, so the status still holds for the next one. */
  readyForQuery?: boolean
  on(event: 'drain', listener: () => void): unknown
  off(event: 'drain', listener: () => void): unknown
}

export function isTracking(client: Queryable): client is TrackingClient {
  return 'getTransactionStatus' in client && 'off' in client
}

/** A `Pool` of pg, or anything of that shape. */
export interface Pool {
  connect(): Promise<PooledClient>
}

/** The type of the connections that a pool lends. pg's `connect` has a second form, which takes a callback. */
export type ClientOf<P extends Pool> = P extends { connect(): Promise<infer Client>; connect(callback: never): void }
  ? Client
  : PooledClient
