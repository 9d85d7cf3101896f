import type { CallOptions, Component, Health, Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { connectionShape, type ConnectionOptions } from '../client/connection/connection.js'
import type { Entity, Schema } from '../model/entities/entities.js'
import type { Serializer } from '../model/messages/serializer.js'
import { handlerOptionsSchema, type BatchOptions, type HandlerOptions } from './processor/handler-options.js'
import type { BatchHandler, Handler } from './processor/handler.js'
import type { Middleware } from './processor/middleware.js'
import type { BusEvent } from './events.js'
import type { PreparedMessage, PreparedResult } from './sending/prepared-message.js'
import type { SendMiddleware } from './sending/send-middleware.js'
import type { MessageHeaders } from '../client/sending/outgoing-message.js'
import type { TopologyChange } from './topology/plan.js'
import type { Requirement } from './topology/requirements.js'

type Input<S extends Schema> = StandardSchemaV1.InferInput<S>
type Output<S extends Schema> = StandardSchemaV1.InferOutput<S>
type Source<Body extends Schema, Reply extends Schema | undefined = Schema | undefined> = Entity<
  'queue' | 'subscription',
  Body,
  Reply
>
type Destination<Body extends Schema, Reply extends Schema | undefined = Schema | undefined> = Entity<
  'queue' | 'topic',
  Body,
  Reply
>

/** The connection, the entities and the defaults of a bus. They are checked when it is created. */
export interface BusOptions extends Partial<ConnectionOptions> {
  /** With `false` nothing connects, handlers never run, and sends are checked, counted and skipped. Default `true`. */
  enabled?: boolean
  /** What `start()` does about the entities that the program needs. Default `none`. */
  topology?: 'provision' | 'validate' | 'none'
  /** Entities that the program needs but has no handler on, such as those it only sends to. */
  entities?: readonly Entity[]
  /** Where `request` gets its replies. It requires sessions, and any number of callers can share it. */
  replyQueue?: Entity<'queue'>
  /** For every handler, unless it says otherwise. */
  defaults?: Omit<HandlerOptions, 'sessionId' | 'retries'>
  /** Lets `start()` resolve while the broker cannot be reached. The bus is `down`, and starts when it can. Default `false`. */
  startOffline?: boolean
  /** Default: JSON. */
  serializer?: Serializer
  logger?: Logger
}

export interface SendOptions extends MessageHeaders, CallOptions {}

export interface SendManyOptions<Body> extends Omit<MessageHeaders, 'messageId'>, CallOptions {
  /** Headers of each message's own, such as its id. */
  headers?: (body: Body, index: number) => MessageHeaders
}

/** The headers of a message that is encoded now and sent later, and the largest size to accept. */
export interface PrepareOptions extends MessageHeaders {
  /** The largest message that the entity takes, headers included. Default 262,144, the limit of the Standard tier. */
  maxMessageBytes?: number
}

/** The options of a send, less those that request/reply sets itself or cannot honour. */
export type RequestOptions = Omit<SendOptions, 'replyTo' | 'replyToSessionId' | 'scheduledAt'>

export interface Bus extends Component {
  /** Registers a handler. Call it before `start()`. */
  handle<Body extends Schema, Reply extends Schema | undefined>(
    entity: Source<Body, Reply>,
    handler: Handler<Output<Body>, Reply extends Schema ? Input<Reply> : void>,
    options?: HandlerOptions,
  ): void
  /**
   * Registers a handler on the entity's dead-letter queue. The body is `undefined` when it cannot be read. Completing
   * deletes the message. After any other outcome it stays, and comes again after a backoff.
   */
  handleDeadLetters<Body extends Schema>(
    entity: Source<Body>,
    handler: Handler<Output<Body> | undefined>,
    options?: HandlerOptions,
  ): void
  /** Registers a handler that takes several messages at once. On a session entity, a batch is from one session. */
  handleBatch<Body extends Schema>(
    entity: Source<Body, undefined>,
    handler: BatchHandler<Output<Body>>,
    options?: BatchOptions,
  ): void
  /** Adds a middleware around the handling of each message. The first added is the outermost. Call it before `start()`. */
  use(middleware: Middleware): void
  /** Adds a middleware around each later `send`, `sendMany`, `schedule`, `request` and `prepare`. */
  useSend(middleware: SendMiddleware): void
  /** Tells a listener what this bus sends and handles, until the returned function is called. */
  observe(listener: (event: BusEvent) => void): () => void
  /** Once it resolves, no further message of the entity starts. Running handlers go on. It may come before `start()`. */
  pause(entity: Source<Schema>): Promise<void>
  resume(entity: Source<Schema>): Promise<void>
  /** Resolves once every handler can receive. After that, a lost connection heals by itself. */
  start(options?: CallOptions): Promise<void>
  /** Resolves once the broker has stored the message. A retry can store it twice, under the same `messageId`. */
  send<Body extends Schema>(entity: Destination<Body>, body: Input<Body>, options?: SendOptions): Promise<void>
  /** Checks every message, then sends them in batches. `timeoutMs` is for each batch. Throws `PartialSendError` midway. */
  sendMany<Body extends Schema>(
    entity: Destination<Body>,
    bodies: Iterable<Input<Body>>,
    options?: SendManyOptions<Input<Body>>,
  ): Promise<void>
  /** Checks and encodes a message, without any I/O, so that it can be stored and given to {@link sendPrepared} later. */
  prepare<Body extends Schema>(
    entity: Destination<Body>,
    body: Input<Body>,
    options?: PrepareOptions,
  ): Promise<PreparedMessage>
  /**
   * Sends prepared messages in batches, in order for each entity, and resolves to the result of each. One that the broker
   * refuses fails alone. `timeoutMs` is for each batch. It rejects only on a disabled bus.
   */
  sendPrepared(messages: readonly PreparedMessage[], options?: CallOptions): Promise<PreparedResult[]>
  /** Like `send` with `scheduledAt`, but resolves to a sequence number for {@link cancelScheduled}. */
  schedule<Body extends Schema>(
    entity: Destination<Body>,
    body: Input<Body>,
    at: Date,
    options?: Omit<SendOptions, 'scheduledAt'>,
  ): Promise<string>
  cancelScheduled(entity: Destination<Schema>, sequenceNumber: string, options?: CallOptions): Promise<void>
  /**
   * Sends a request and resolves to its reply. It rejects with `RemoteError` when the handler fails, and with the code
   * `TIMEOUT` after `timeoutMs` (default 30,000), after which an undelivered request is never handled.
   */
  request<Body extends Schema, Reply extends Schema>(
    entity: Destination<Body, Reply>,
    body: Input<Body>,
    options?: RequestOptions,
  ): Promise<Output<Reply>>
  /** Every entity that the program needs. */
  topology(): Requirement[]
  /** What provisioning would change. It writes nothing. */
  planTopology(options?: CallOptions): Promise<TopologyChange[]>
  /** How many messages were not sent because the bus is disabled. */
  readonly skippedSends: number
  /** `down` unless the broker answers now and every link is there. `degraded` while a handler is paused, stuck or behind its breaker. */
  checkHealth(options?: CallOptions): Promise<Health>
  /** Lets running handlers finish and settle. At the deadline (default 30,000 ms) their messages are handed back. */
  close(options?: CallOptions): Promise<void>
}

const having = <T>(member: string, description: string): z.ZodType<T> =>
  z.custom<T>((value) => typeof value === 'object' && value !== null && member in value, `must be ${description}`)

export const busOptionsSchema = z
  .strictObject({
    ...connectionShape,
    connection: connectionShape.connection.optional(),
    enabled: z.boolean().default(true),
    topology: z.enum(['provision', 'validate', 'none']).default('none'),
    entities: z.array(having<Entity>('address', 'made by queue() or topic()')).default([]),
    replyQueue: having<Entity<'queue'>>('address', 'made by queue()').optional(),
    defaults: handlerOptionsSchema.omit({ sessionId: true, retries: true }).default({}),
    startOffline: z.boolean().default(false),
    serializer: having<Serializer>('deserialize', 'a serializer').optional(),
    logger: having<Logger>('warn', 'a logger').optional(),
  })
  .refine(({ enabled, connection }) => !enabled || connection !== undefined, {
    path: ['connection'],
    message: 'is required, unless enabled is false',
  })

export type CheckedBusOptions = z.output<typeof busOptionsSchema>
