import {
  checkOptions,
  messageOf,
  silentLogger,
  withDeadline,
  type CallOptions,
  type Health,
  type Logger,
} from '@keelson/core'
import { Connection } from '../client/connection/connection.js'
import type { Entity } from '../model/entities/entities.js'
import { messagingError } from '../model/errors.js'
import { jsonSerializer, type Serializer } from '../model/messages/serializer.js'
import type { HandlerOptions } from './processor/handler-options.js'
import type { Handler } from './processor/handler.js'
import type { Processor } from './processor/processor.js'
import { Replier } from './requests/replier.js'
import { senderCache, type Sender } from '../client/sending/sender.js'
import { TopologyKeeper } from './topology/keeper.js'
import type { TopologyChange } from './topology/plan.js'
import { planTopology } from './topology/reconcile.js'
import { Requirements, type Requirement } from './topology/requirements.js'
import {
  busOptionsSchema,
  type Bus,
  type BusOptions,
  type CheckedBusOptions,
  type RequestOptions,
  type SendManyOptions,
  type SendOptions,
} from './bus.js'
import { createProcessor } from './create-processor.js'
import { HandlerRegistry, type Registration } from './handler-registry.js'
import { SendPipeline } from './sending/send-pipeline.js'
import { Requester } from './requests/requester.js'

/** What a settings file adds to a bus. Paths are in lower case. */
export interface BusExtras {
  handlerOptions?: ReadonlyMap<string, HandlerOptions>
  /** Entities that another service owns, and whose kind is unknown. */
  unmanaged?: ReadonlySet<string>
}

const startTimeoutMs = 120_000
const closeTimeoutMs = 30_000
const healthTimeoutMs = 5_000
const handBackTimeoutMs = 2_000

/** A reply is read by its own request's schema, so on arrival it stays bytes. */
const unparsed: Serializer = { ...jsonSerializer, deserialize: (bytes) => bytes }

interface Link {
  connection: Connection
  senderFor: (name: string) => Sender
  keeper: TopologyKeeper
}

export class ServiceBus implements Bus {
  readonly #options: CheckedBusOptions
  readonly #extras: BusExtras
  readonly #logger: Logger
  readonly #serializer: Serializer
  readonly #link?: Link
  readonly #requirements = new Requirements()
  readonly #handlers = new HandlerRegistry()
  readonly #requester?: Requester
  readonly #sends: SendPipeline
  readonly #processors: Processor[] = []
  readonly #closingSignal = new AbortController()
  #replies?: Processor
  #starting?: Promise<void>
  #closing?: Promise<void>

  constructor(options: BusOptions, extras: BusExtras = {}) {
    this.#options = checkOptions('createBus', busOptionsSchema, options)
    const {
      enabled,
      connection: target,
      entities,
      replyQueue,
      serializer = jsonSerializer,
      logger = silentLogger,
    } = this.#options
    this.#extras = extras
    this.#logger = logger
    this.#serializer = serializer
    if (enabled && target) {
      const connection = new Connection({ ...this.#options, connection: target })
      const keeper = new TopologyKeeper(connection, this.#requirements, {
        mode: this.#options.topology,
        unmanaged: extras.unmanaged,
        logger,
      })
      this.#link = { connection, senderFor: senderCache(connection), keeper }
    }
    this.#sends = new SendPipeline({ senderFor: (entity) => this.#senderFor(entity), serializer, logger })
    for (const entity of entities) this.#requirements.add(entity, 'declared')
    if (!replyQueue) return
    this.#requester = new Requester(replyQueue, serializer)
    this.#requirements.add(replyQueue, 'replies')
    this.#requirements.add({ ...replyQueue, settings: { requiresSession: true } })
  }

  get skippedSends(): number {
    return this.#sends.skipped
  }

  handle(entity: Entity, handler: Handler<never, unknown>, options?: HandlerOptions): void {
    this.#register(entity, false, handler, options)
  }

  handleDeadLetters(entity: Entity, handler: Handler<never>, options?: HandlerOptions): void {
    this.#register(entity, true, handler, options)
  }

  topology(): Requirement[] {
    return this.#requirements.list()
  }

  async planTopology(options: CallOptions = {}): Promise<TopologyChange[]> {
    return planTopology(this.#enabled('plan a topology').connection, this.topology(), options)
  }

  start({ signal, timeoutMs = startTimeoutMs }: CallOptions = {}): Promise<void> {
    if (this.#closing) return Promise.reject(messagingError('CLOSED', 'A closed bus cannot start again'))
    const stop = signal ? AbortSignal.any([signal, this.#closingSignal.signal]) : this.#closingSignal.signal
    this.#starting ??= withDeadline({ operation: 'Starting the bus', timeoutMs, signal: stop }, (within) =>
      this.#start({ signal: within }),
    ).catch(async (error: unknown) => {
      // Half a bus must not go on receiving.
      await this.close()
      throw error
    })
    return this.#starting
  }

  async send(entity: Entity, body: unknown, { signal, timeoutMs, ...headers }: SendOptions = {}): Promise<void> {
    await this.#sends.post(entity, [{ body, headers }], (sender, [message]) =>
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
    await this.#sends.post(entity, items, (sender, messages) => sender.sendAll(messages, { signal, timeoutMs }))
  }

  async schedule(
    entity: Entity,
    body: unknown,
    at: Date,
    { signal, timeoutMs, ...given }: SendOptions = {},
  ): Promise<string> {
    const items = [{ body, headers: { ...given, scheduledAt: at } }]
    return (
      (await this.#sends.post(entity, items, (sender, [message]) =>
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

  async checkHealth({ signal, timeoutMs = healthTimeoutMs }: CallOptions = {}): Promise<Health> {
    if (!this.#link) return { status: 'up', detail: 'disabled' }
    if (this.#closing || !this.#starting) return { status: 'down', detail: this.#closing ? 'closed' : 'not started' }
    const all = [...this.#processors, ...(this.#replies ? [this.#replies] : [])].map((processor) => processor.health())
    if (all.length === 0)
      await this.#reachSender({ signal, timeoutMs }).catch((error: unknown) =>
        all.push({ status: 'down', detail: messageOf(error) }),
      )
    const ailing = all.filter(({ status }) => status !== 'up')
    if (ailing.length === 0) return { status: 'up' }
    return {
      status: ailing.some(({ status }) => status === 'down') ? 'down' : 'degraded',
      detail: ailing.map(({ detail }) => detail).join('; '),
    }
  }

  close(options: CallOptions = {}): Promise<void> {
    return (this.#closing ??= this.#close(options))
  }

  #enabled(purpose: string): Link {
    if (!this.#link) throw messagingError('DISABLED', `Service Bus is disabled, so the bus cannot ${purpose}`)
    return this.#link
  }

  #register(entity: Entity, deadLetters: boolean, handler: Handler<never, unknown>, options?: HandlerOptions): void {
    if (this.#starting)
      throw messagingError(
        'INVALID_STATE',
        `Register the handler of "${entity.path}" before start(), or in the setup option of messagingPlugin`,
      )
    // The body reaches the handler only after the entity's schema has checked it.
    this.#handlers.add(entity, deadLetters, handler as Handler<unknown, unknown>, options)
    this.#requirements.add(entity, deadLetters ? 'dead-letter-handler' : 'handler')
  }

  async #start(call: CallOptions): Promise<void> {
    if (!this.#link) return this.#logger.info({}, 'Service Bus is disabled, so no handler runs.')
    const { connection, senderFor, keeper } = this.#link
    const { defaults } = this.#options
    await keeper.ensureAll(call)

    const services = {
      connection,
      serializer: this.#serializer,
      replier: new Replier(senderFor, this.#serializer),
      logger: this.#logger,
    }
    const settingsOf = ({ path }: Entity): Requirement['settings'] => this.#requirements.get(path)?.settings ?? {}
    const create = (registration: Registration): Promise<Processor> => {
      const { entity, deadLetters } = registration
      const configured = deadLetters ? undefined : this.#extras.handlerOptions?.get(entity.path.toLowerCase())
      return createProcessor(registration, settingsOf(entity), [defaults, configured ?? {}], services, call)
    }
    const processors = await Promise.all(this.#handlers.list().map(create))
    const forReplies = this.#requester?.registration()
    const replies =
      forReplies &&
      (await createProcessor(
        forReplies,
        settingsOf(forReplies.entity),
        [],
        { ...services, serializer: unparsed },
        call,
      ))
    call.signal?.throwIfAborted()
    this.#processors.push(...processors)
    this.#replies = replies
    await replies?.start(call)
    await Promise.all(processors.map((processor) => processor.start(call)))
    if (processors.length === 0 && !replies) await this.#reachSender(call)
  }

  /** A bus that only sends has no receiving link to show that the broker is there, so it opens a sending one. */
  async #reachSender(call: CallOptions): Promise<void> {
    const destination =
      this.topology().find(({ kind }) => kind !== 'subscription')?.path ?? this.#link?.keeper.firstPath
    if (destination) await this.#link?.senderFor(destination).maxMessageBytes(call)
  }

  async #senderFor(entity: Entity): Promise<Sender | undefined> {
    await this.#link?.keeper.ensure(entity)
    return this.#link?.senderFor(entity.path)
  }

  async #close({ signal, timeoutMs = closeTimeoutMs }: CallOptions): Promise<void> {
    const closed = messagingError('CLOSED', 'The bus was closed')
    this.#closingSignal.abort(closed)
    const stopping = Promise.all(this.#processors.map((processor) => processor.stop()))
    try {
      await withDeadline({ operation: 'Closing the bus', timeoutMs, signal }, async () => {
        // Running handlers may still send, and wait for replies.
        await stopping
        await this.#sends.drain()
        await this.#replies?.stop()
      })
    } catch {
      void this.#replies?.stop()
      const interrupting = Promise.all(this.#processors.map((processor) => processor.interrupt()))
      // If the broker does not confirm, the locks expire and the messages come back all the same.
      await withDeadline({ operation: 'Handing back', timeoutMs: handBackTimeoutMs }, () => interrupting).catch(
        () => {},
      )
    }
    this.#requester?.rejectAll(closed)
    await this.#link?.connection.close()
  }
}

/** Makes a bus. It checks its options at once, and does no I/O until `start()` or the first send. */
export function createBus(options: BusOptions): Bus {
  return new ServiceBus(options)
}
