import type { CallOptions, Component, Health, Logger } from '@keelson/core'
import type { Bus, Entity, Handler, MessageContext, MessageHeaders, Outcome } from '@keelson/messaging'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Pool, PooledClient, Queryable } from './database/pool.js'
import type { ListParkedOptions, ParkedMessage, ParkedSelection } from './store/parked-rows.js'
import type { Backlog } from './store/waiting-rows.js'

type Input<Body extends StandardSchemaV1> = StandardSchemaV1.InferInput<Body>
type Destination<Body extends StandardSchemaV1> = Entity<'queue' | 'topic', Body>

/** The database and the bus that an outbox joins, and the pace of its relay. */
export interface OutboxOptions<P extends Pool = Pool> {
  /** It stays open when the outbox closes. */
  pool: P
  /** It stays open when the outbox closes. */
  bus: Bus
  /** The PostgreSQL schema of the tables. Services that share a database each need their own. Default `keelson`. */
  schema?: string
  /** With `false`, `start()` only checks the tables, which you make from `migrationSql()`. Default `true`. */
  migrate?: boolean
  /** With `false`, this process writes messages and another sends them. Default `true`. */
  relay?: boolean
  /** How many messages the relay reads and sends at a time. Default 1,000. */
  batchSize?: number
  /** How often an idle relay looks for what other processes have written. Default 1,000. */
  pollIntervalMs?: number
  /** How long a destination waits after the relay that was sending to it has died. Default 5,000. */
  leaseMs?: number
  /** How long a message waits for a queue or topic that does not exist, before it is parked. Default 300,000. */
  missingEntityMs?: number
  /** The largest message that `send` takes, headers included. Default 262,144, the limit of the Standard tier. */
  maxMessageBytes?: number
  /** How long `once` remembers a message. It must outlast every retry and replay. Default: 30 days. */
  keepMs?: number
  /** Health is `degraded` once a message has waited this long. Default 60,000. */
  degradedAfterMs?: number
  logger?: Logger
}

/** The headers that all the messages share, and a function that gives each its own. */
export interface OutboxSendManyOptions<Body> extends Omit<MessageHeaders, 'messageId'> {
  /** Headers of each message's own, such as its id. */
  headers?: (body: Body, index: number) => MessageHeaders
}

/** What makes two messages the same, and how long a handled one is remembered. */
export interface OnceOptions<Body> {
  /** What makes two messages the same. Default: `context.originalMessageId`, which retries and replays keep. */
  key?: (body: Body, context: MessageContext) => string
  /** Default: the outbox's. */
  keepMs?: number
}

/** Here `complete`, `abandon` and `deadLetter` take effect once the handler has returned and its transaction has ended. */
export interface OnceContext<Client = PooledClient> extends MessageContext {
  /** A connection in an open transaction. It refuses `begin`, `commit` and `rollback`, and ignores `release`. Savepoints are fine. */
  readonly transaction: Client
  /** Writes a message in that transaction. */
  readonly send: <Body extends StandardSchemaV1>(
    entity: Destination<Body>,
    body: Input<Body>,
    headers?: MessageHeaders,
  ) => Promise<void>
}

/** A handler whose writes and sends commit in one transaction with the record that the message was handled. */
export type OnceHandler<Body, Client = PooledClient> = (
  body: Body,
  context: OnceContext<Client>,
) => void | Outcome | Promise<void | Outcome>

export interface Outbox<Client = PooledClient> extends Component {
  /** Makes or migrates the tables, and starts the relay. After a failure it may be called again. */
  start(options?: CallOptions): Promise<void>
  /**
   * Checks a message, fixes its id and trace, and writes it in the caller's open transaction. It is sent if, and only if,
   * that commits. Await it before the commit.
   */
  send<Body extends StandardSchemaV1>(
    transaction: Queryable,
    entity: Destination<Body>,
    body: Input<Body>,
    headers?: MessageHeaders,
  ): Promise<void>
  /** Like `send`, in few statements. Every message is checked before the first is written. */
  sendMany<Body extends StandardSchemaV1>(
    transaction: Queryable,
    entity: Destination<Body>,
    bodies: Iterable<Input<Body>>,
    options?: OutboxSendManyOptions<Input<Body>>,
  ): Promise<void>
  /**
   * Makes a handler that runs in a transaction with a record of its message, and completes a message that has a record
   * without running. Only completing commits. The `consumer` name is stored with each record, so keep it.
   */
  readonly once: <Body>(
    consumer: string,
    handler: OnceHandler<Body, Client>,
    options?: OnceOptions<Body>,
  ) => Handler<Body>
  backlog(options?: CallOptions): Promise<Backlog>
  /** The messages that the broker refused, oldest first. */
  listParked(options?: ListParkedOptions): AsyncIterable<ParkedMessage>
  /** Puts parked messages back to be sent, and resolves to their number. */
  resendParked(selection: ParkedSelection, options?: CallOptions): Promise<number>
  /** Deletes parked messages for good, and resolves to their number. */
  discardParked(selection: ParkedSelection, options?: CallOptions): Promise<number>
  /** `down` without the database. `degraded` while sending fails, a message is parked, or one has waited too long. */
  checkHealth(options?: CallOptions): Promise<Health>
  /** Stops the relay after one last batch, within 5,000 ms by default. `send` and `once` go on working. */
  close(options?: CallOptions): Promise<void>
}
