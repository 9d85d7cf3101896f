import {
  checkOptions,
  codeOf,
  messageOf,
  silentLogger,
  type CallOptions,
  type Health,
  type Logger,
} from '@keelson/core'
import type { Entity, Handler, MessageHeaders } from '@keelson/messaging'
import { judgeBacklog, observeBacklog } from './backlog.js'
import { Database } from './database/database.js'
import type { ClientOf, Pool, Queryable } from './database/pool.js'
import { outboxError } from './errors.js'
import { keepCleaningUp } from './inbox/clean-up.js'
import { Inbox } from './inbox/inbox.js'
import { Records } from './inbox/records.js'
import { optionsSchema, type CheckedOptions } from './options.js'
import type { OnceHandler, OnceOptions, Outbox, OutboxOptions, OutboxSendManyOptions } from './outbox.js'
import { Courier } from './relay/courier.js'
import { Relay } from './relay/relay.js'
import { Leases } from './store/leases.js'
import { migrate } from './store/migrations.js'
import { ParkedRows, type ListParkedOptions, type ParkedMessage, type ParkedSelection } from './store/parked-rows.js'
import { tablesIn } from './store/tables.js'
import { WaitingRows, type Backlog } from './store/waiting-rows.js'
import { Writer } from './writer.js'

const closeTimeoutMs = 5_000
const healthTimeoutMs = 5_000

class PostgresOutbox implements Outbox {
  readonly #options: CheckedOptions
  readonly #logger: Logger
  readonly #database: Database
  readonly #rows: WaitingRows
  readonly #parked: ParkedRows
  readonly #records: Records
  readonly #writer: Writer
  readonly #inbox: Inbox
  readonly #relay: Relay
  readonly #closingSignal = new AbortController()
  #preparing?: Promise<void>
  #started?: { cleaning: Promise<void>; stopObserving: () => void }
  #closing?: Promise<void>

  constructor(options: OutboxOptions) {
    this.#options = checkOptions('createOutbox', optionsSchema, options)
    const { pool, schema, leaseMs, logger = silentLogger } = this.#options
    const tables = tablesIn(schema)
    const database = new Database(pool)
    const rows = new WaitingRows(database, tables)
    const shared = { ...this.#options, database, rows, logger }
    this.#logger = logger
    this.#database = database
    this.#rows = rows
    this.#parked = new ParkedRows(database, tables)
    this.#records = new Records(database, tables)
    this.#relay = new Relay({ ...shared, leases: new Leases(database, tables, leaseMs), courier: new Courier(shared) })
    this.#writer = new Writer({ ...shared, onWritten: (transaction) => this.#relay.wakeAfter(transaction) })
    this.#inbox = new Inbox({ ...shared, records: this.#records, writer: this.#writer, prepare: () => this.#prepare() })
  }

  async start(options: CallOptions = {}): Promise<void> {
    if (!this.#closing) await this.#prepare(options)
    const relays = this.#options.relay && !this.#closing && (await this.#canSend())
    if (this.#closing) throw outboxError('CLOSED', 'A closed outbox cannot start again')
    if (relays) this.#relay.start()
    this.#started ??= {
      cleaning: keepCleaningUp(this.#records, this.#logger, this.#closingSignal.signal),
      stopObserving: observeBacklog(this.#options.schema, () => this.backlog({ timeoutMs: healthTimeoutMs })),
    }
  }

  send(
    transaction: Queryable,
    entity: Entity<'queue' | 'topic'>,
    body: unknown,
    headers?: MessageHeaders,
  ): Promise<void> {
    return this.#writer.write(transaction, entity, [{ body, headers }])
  }

  async sendMany(
    transaction: Queryable,
    entity: Entity<'queue' | 'topic'>,
    bodies: Iterable<unknown>,
    { headers: headersOf, ...shared }: OutboxSendManyOptions<never> = {},
  ): Promise<void> {
    if ('messageId' in shared)
      throw outboxError('SHARED_ID', 'Messages must not share an id: return each messageId from the headers option')
    const items = Array.from(bodies, (body, index) => {
      const own = headersOf?.(body as never, index)
      return { body, headers: { ...shared, ...own, properties: { ...shared.properties, ...own?.properties } } }
    })
    await this.#writer.write(transaction, entity, items)
  }

  readonly once = <Body>(consumer: string, handler: OnceHandler<Body>, options?: OnceOptions<Body>): Handler<Body> =>
    this.#inbox.once(consumer, handler, options)

  backlog(options: CallOptions = {}): Promise<Backlog> {
    return this.#rows.backlog(options)
  }

  listParked(options: ListParkedOptions = {}): AsyncIterable<ParkedMessage> {
    return this.#parked.list(options)
  }

  async resendParked(selection: ParkedSelection, options: CallOptions = {}): Promise<number> {
    const count = await this.#parked.resend(selection, options)
    this.#relay.wake()
    return count
  }

  discardParked(selection: ParkedSelection, options: CallOptions = {}): Promise<number> {
    return this.#parked.discard(selection, options)
  }

  async checkHealth({ signal, timeoutMs = healthTimeoutMs }: CallOptions = {}): Promise<Health> {
    if (this.#closing || !this.#started) return { status: 'down', detail: this.#closing ? 'closed' : 'not started' }
    return this.backlog({ signal, timeoutMs }).then(
      (backlog) => judgeBacklog(backlog, this.#relay.faults, this.#options.degradedAfterMs),
      (error: unknown) => ({ status: 'down', detail: messageOf(error) }),
    )
  }

  close(options: CallOptions = {}): Promise<void> {
    return (this.#closing ??= this.#close(options))
  }

  #prepare(options: CallOptions = {}): Promise<void> {
    const { schema, migrate: mayChange } = this.#options
    return (this.#preparing ??= migrate(this.#database, schema, mayChange, options).catch((error: unknown) => {
      this.#preparing = undefined
      throw error
    }))
  }

  /** A disabled bus must leave the rows, and their leases, to a replica that can send. */
  async #canSend(): Promise<boolean> {
    const error = await this.#options.bus.sendPrepared([]).catch((error: unknown) => error)
    if (codeOf(error) !== 'MESSAGING_DISABLED') return true
    this.#logger.warn({}, 'Service Bus is disabled, so messages stay in the outbox.')
    return false
  }

  async #close({ signal, timeoutMs = closeTimeoutMs }: CallOptions): Promise<void> {
    this.#closingSignal.abort()
    this.#started?.stopObserving()
    await Promise.all([this.#relay.close({ signal, timeoutMs }), this.#started?.cleaning])
  }
}

/** Makes an outbox. It checks its options at once, and does no I/O until `start()`. */
export function createOutbox<P extends Pool>(options: OutboxOptions<P>): Outbox<ClientOf<P>> {
  // A handler gets the very connection that this pool lends.
  return new PostgresOutbox(options) as unknown as Outbox<ClientOf<P>>
}
