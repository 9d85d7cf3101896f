import { checkOptions, silentLogger, type CallOptions, type Health, type Logger } from '@keelson/core'
import type { Entity } from '../model/entities/entities.js'
import { messagingError } from '../model/errors.js'
import { jsonSerializer } from '../model/messages/serializer.js'
import { BrokerLink, waitForClosing, type BusExtras } from './broker-link.js'
import {
  busOptionsSchema,
  type Bus,
  type BusOptions,
  type PrepareOptions,
  type RequestOptions,
  type SendManyOptions,
  type SendOptions,
} from './bus.js'
import { Observers, type BusEvent } from './events.js'
import { HandlerRegistry, retryQueueOf } from './handler-registry.js'
import type { BatchOptions, HandlerOptions } from './processor/handler-options.js'
import type { BatchHandler, Binding, Handler } from './processor/handler.js'
import type { Middleware } from './processor/middleware.js'
import { Requester } from './requests/requester.js'
import { standardMessageBytes, type PreparedMessage, type PreparedResult } from './sending/prepared-message.js'
import type { SendMiddleware } from './sending/send-middleware.js'
import { SendPipeline } from './sending/send-pipeline.js'
import type { TopologyChange } from './topology/plan.js'
import { planTopology } from './topology/reconcile.js'
import { Requirements, type Requirement } from './topology/requirements.js'

function checkFunction<T>(value: T, what: string): T {
  if (typeof value === 'function') return value
  throw messagingError('INVALID_STATE', `${what} must be a function`)
}

export class ServiceBus implements Bus {
  readonly #logger: Logger
  readonly #link?: BrokerLink
  readonly #requirements = new Requirements()
  readonly #handlers = new HandlerRegistry()
  readonly #middleware: Middleware[] = []
  readonly #observers: Observers
  readonly #requester?: Requester
  readonly #sends: SendPipeline
  #starting?: Promise<void>
  #closing?: Promise<void>

  constructor(options: BusOptions, extras: BusExtras = {}) {
    const checked = checkOptions('createBus', busOptionsSchema, options)
    const { enabled, connection, entities, replyQueue, serializer = jsonSerializer, logger = silentLogger } = checked
    this.#logger = logger
    this.#observers = new Observers(logger)
    this.#requester = replyQueue && new Requester(replyQueue, serializer)
    if (enabled && connection)
      this.#link = new BrokerLink({ ...checked, connection, serializer, logger }, extras, {
        requirements: this.#requirements,
        handlers: this.#handlers,
        middleware: this.#middleware,
        observers: this.#observers,
        requester: this.#requester,
      })
    this.#sends = new SendPipeline({
      senderFor: async (entity, call) => {
        await this.#link?.keeper.ensure(entity, call)
        return this.#link?.senderFor(entity.path)
      },
      copySenderFor: async (path, entity, call) => {
        const { keeper, copySenderFor } = this.#enabled('send prepared messages')
        if (entity) await keeper.ensure(entity, call)
        return copySenderFor(path)
      },
      serializer,
      observers: this.#observers,
      logger,
    })
    for (const entity of entities) this.#requirements.add(entity, 'declared')
    if (!replyQueue) return
    this.#requirements.add(replyQueue, 'replies')
    this.#requirements.add({ ...replyQueue, settings: { requiresSession: true } })
  }

  get skippedSends(): number {
    return this.#sends.skipped
  }

  // A body reaches a handler only after the entity's schema has checked it.
  handle(entity: Entity, handler: Handler<never, unknown>, options?: HandlerOptions): void {
    this.#register(entity, false, { handler: handler as Handler<unknown, unknown> }, options)
  }

  handleDeadLetters(entity: Entity, handler: Handler<never>, options?: HandlerOptions): void {
    this.#register(entity, true, { handler: handler as Handler<unknown> }, options)
  }

  handleBatch(entity: Entity, handler: BatchHandler<never>, options?: BatchOptions): void {
    this.#register(entity, false, { batchHandler: handler as BatchHandler<unknown> }, options)
  }

  use(middleware: Middleware): void {
    if (this.#starting)
      throw messagingError('INVALID_STATE', 'Add a middleware before start(), so that no message misses it')
    this.#middleware.push(checkFunction(middleware, 'A middleware'))
  }

  useSend(middleware: SendMiddleware): void {
    this.#sends.middleware.push(checkFunction(middleware, 'A middleware'))
  }

  observe(listener: (event: BusEvent) => void): () => void {
    return this.#observers.add(checkFunction(listener, 'An observer'))
  }

  async pause(entity: Entity): Promise<void> {
    this.#setPaused(entity, true)
  }

  async resume(entity: Entity): Promise<void> {
    this.#setPaused(entity, false)
  }

  topology(): Requirement[] {
    return this.#requirements.list()
  }

  async planTopology(options: CallOptions = {}): Promise<TopologyChange[]> {
    return planTopology(this.#enabled('plan a topology').connection, this.topology(), options)
  }

  start(options: CallOptions = {}): Promise<void> {
    if (this.#closing) return Promise.reject(messagingError('CLOSED', 'A closed bus cannot start again'))
    this.#starting ??= this.#start(options).catch(async (error: unknown) => {
      // Half a bus must not go on receiving.
      await this.close()
      throw error
    })
    return this.#starting
  }

  async send(entity: Entity, body: unknown, { signal, timeoutMs, ...headers }: SendOptions = {}): Promise<void> {
    await this.#sends.post(entity, [{ body, headers }], { signal, timeoutMs }, (sender, [message]) =>
      sender.send(message, { signal, timeoutMs }),
    )
  }

  async sendMany(
    entity: Entity,
    bodies: Iterable<unknown>,
    { signal, timeoutMs, headers: own, ...shared }: SendManyOptions<never> = {},
  ): Promise<void> {
    if ('messageId' in shared)
      throw messagingError(
        'INVALID_MESSAGE',
        'Messages must not share an id: return each messageId from the headers option',
      )
    const items = Array.from(bodies, (body, index) => {
      const headers = own?.(body as never, index)
      return {
        body,
        headers: headers
          ? { ...shared, ...headers, properties: { ...shared.properties, ...headers.properties } }
          : shared,
      }
    })
    await this.#sends.post(entity, items, { signal, timeoutMs }, (sender, messages) =>
      sender.sendAll(messages, { signal, timeoutMs }),
    )
  }

  async prepare(
    entity: Entity,
    body: unknown,
    { maxMessageBytes = standardMessageBytes, ...headers }: PrepareOptions = {},
  ): Promise<PreparedMessage> {
    return this.#sends.prepare(entity, { body, headers }, maxMessageBytes)
  }

  async sendPrepared(messages: readonly PreparedMessage[], options: CallOptions = {}): Promise<PreparedResult[]> {
    // To skip them, as other sends are, would tell their store that it may forget them.
    this.#enabled('send prepared messages')
    return this.#sends.postPrepared(messages, options)
  }

  async schedule(
    entity: Entity,
    body: unknown,
    at: Date,
    { signal, timeoutMs, ...given }: SendOptions = {},
  ): Promise<string> {
    const items = [{ body, headers: { ...given, scheduledAt: at } }]
    return (
      (await this.#sends.post(entity, items, { signal, timeoutMs }, (sender, [message]) =>
        sender.schedule(message, at, { signal, timeoutMs }),
      )) ?? '0'
    )
  }

  async cancelScheduled(entity: Entity, sequenceNumber: string, options: CallOptions = {}): Promise<void> {
    if (!/^\d{1,19}$/.test(sequenceNumber))
      throw messagingError(
        'INVALID_MESSAGE',
        `${JSON.stringify(sequenceNumber)} is not a sequence number from schedule()`,
      )
    await this.#link?.senderFor(entity.path).cancelScheduled(sequenceNumber, options)
  }

  async request(entity: Entity, body: unknown, options: RequestOptions = {}): Promise<never> {
    this.#enabled('make a request')
    if (!this.#requester) throw messagingError('INVALID_STATE', 'A request needs the option replyQueue of createBus')
    const { reply: schema } = entity
    if (!schema)
      throw messagingError(
        'INVALID_ENTITY',
        `A request needs a message type with a reply schema: ${entity.kind}.of(messageType(name, { reply }))`,
      )
    if (!this.#starting)
      throw messagingError('INVALID_STATE', 'Replies arrive only on a started bus: call start() first')
    // The schema has checked the reply, and the `Bus` interface gives it that schema's type.
    return (await this.#requester.request(entity, schema, options, (headers) =>
      this.send(entity, body, headers),
    )) as never
  }

  async checkHealth(options: CallOptions = {}): Promise<Health> {
    if (!this.#link) return { status: 'up', detail: 'disabled' }
    if (this.#closing || !this.#starting) return { status: 'down', detail: this.#closing ? 'closed' : 'not started' }
    return this.#link.checkHealth(options)
  }

  close(options: CallOptions = {}): Promise<void> {
    return (this.#closing ??= this.#close(options))
  }

  #enabled(purpose: string): BrokerLink {
    if (!this.#link) throw messagingError('DISABLED', `Service Bus is disabled, so the bus cannot ${purpose}`)
    return this.#link
  }

  #register(entity: Entity, deadLetters: boolean, binding: Binding, options?: BatchOptions): void {
    if (this.#starting)
      throw messagingError(
        'INVALID_STATE',
        `Register the handler of "${entity.path}" before start(), or in the setup option of messagingPlugin`,
      )
    this.#handlers.add(entity, deadLetters, binding, options)
    this.#requirements.add(entity, deadLetters ? 'dead-letter-handler' : 'handler')
    const retryQueue = options?.retries && retryQueueOf(entity)
    if (retryQueue) this.#requirements.add(retryQueue, 'handler')
  }

  #setPaused({ path }: Entity, paused: boolean): void {
    if (!this.#handlers.get(path)) throw messagingError('INVALID_ENTITY', `"${path}" has no handler on this bus`)
    this.#link?.receivers.setPaused(path, paused)
  }

  async #start(options: CallOptions): Promise<void> {
    if (!this.#link) return this.#logger.info({}, 'Service Bus is disabled, so no handler runs.')
    await this.#link.startup.run(options)
  }

  async #close(options: CallOptions): Promise<void> {
    const closed = messagingError('CLOSED', 'The bus was closed')
    const drain = (): Promise<void> => this.#sends.drain()
    await (this.#link ? this.#link.stop(closed, drain, options) : waitForClosing(options, drain))
    this.#requester?.rejectAll(closed)
    await this.#link?.connection.close()
  }
}

/** Makes a bus. It checks its options at once, and does no I/O until `start()` or the first send. */
export function createBus(options: BusOptions): Bus {
  return new ServiceBus(options)
}
