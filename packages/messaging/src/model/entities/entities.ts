import { checkOptions } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { messagingError } from '../errors.js'
import type { Codec } from '../messages/codec.js'
import { checkEntityName, checkSubscriptionName, formatEntityPath, type EntityAddress } from './entity-path.js'
import {
  settingsSchemas,
  type EntitySettings,
  type ReceiveSettings,
  type SendSettings,
  type SubscriptionSettings,
} from './entity-settings.js'

export type EntityKind = 'queue' | 'topic' | 'subscription'

export type Schema = StandardSchemaV1

/** One of several kinds of message on an entity. With `reply` it is a request. */
export interface MessageType<Body extends Schema = Schema, Reply extends Schema | undefined = Schema | undefined> {
  readonly name: string
  readonly schema?: Body
  readonly reply: Reply
}

/** A description of a queue, topic or subscription, and of the messages on it. Making one does no I/O. */
export interface Entity<
  Kind extends EntityKind = EntityKind,
  Body extends Schema = Schema,
  Reply extends Schema | undefined = Schema | undefined,
> {
  readonly kind: Kind
  /** `<queue>`, `<topic>` or `<topic>/subscriptions/<subscription>`. */
  readonly path: string
  readonly address: EntityAddress
  readonly settings: Readonly<EntitySettings>
  readonly schema?: Body
  readonly reply: Reply
  /** Default: the bus's serializer. */
  readonly codec?: Codec
  /** The name of the message type, on an entity narrowed by `of`. */
  readonly type?: string
  /** The topic of a subscription. */
  readonly topic?: Entity<'topic'>
  /** The same entity, narrowed to one message type, to send or to handle. */
  of<TypeBody extends Schema, TypeReply extends Schema | undefined>(
    type: MessageType<TypeBody, TypeReply>,
  ): Entity<Kind, TypeBody, TypeReply>
}

/** A declared queue, typed by the schema of its bodies. */
export type Queue<Body extends Schema = Schema> = Entity<'queue', Body, undefined>

/** A declared subscription of a topic, typed by the schema of its bodies. */
export type Subscription<Body extends Schema = Schema> = Entity<'subscription', Body, undefined>

export interface Topic<Body extends Schema = Schema> extends Entity<'topic', Body, undefined> {
  /** A subscription takes its topic's schema and codec unless it is given its own. */
  subscription<Own extends Schema = Body>(
    name: string,
    options?: SubscriptionSettings & { schema?: Own; codec?: Codec },
  ): Subscription<Own>
}

function checkSchema<T extends Schema | undefined>(schema: T, owner: string): T {
  if (schema === undefined || typeof schema?.['~standard']?.validate === 'function') return schema
  throw messagingError(
    'INVALID_ENTITY',
    `The schema of "${owner}" is not a Standard Schema, such as one of zod or valibot`,
  )
}

function checkCodec(codec: Codec | undefined, owner: string): Codec | undefined {
  if (codec === undefined || (typeof codec?.decode === 'function' && typeof codec.encode === 'function')) return codec
  throw messagingError('INVALID_ENTITY', `The codec of "${owner}" needs encode and decode. Call a preset, as in text()`)
}

function createEntity<Kind extends EntityKind, Body extends Schema>(
  kind: Kind,
  address: EntityAddress,
  { schema, codec, ...given }: EntitySettings & { schema?: Body; codec?: Codec },
  parent?: Entity<'topic'>,
): Entity<Kind, Body, undefined> {
  const path = formatEntityPath(address)
  const entity: Entity<Kind, Body, undefined> = {
    kind,
    path,
    address,
    settings: checkOptions(`${kind} "${path}"`, settingsSchemas[kind], given),
    schema: checkSchema(schema, path),
    reply: undefined,
    codec: checkCodec(codec ?? parent?.codec, path),
    topic: parent,
    of: (type) => ({ ...entity, type: type.name, schema: type.schema, reply: type.reply }),
  }
  return entity
}

/** Describes a queue. With a `schema`, a body is checked when it is sent and again before a handler sees it. */
export function queue<Body extends Schema = Schema>(
  name: string,
  options: ReceiveSettings & SendSettings & { schema?: Body; codec?: Codec } = {},
): Queue<Body> {
  return createEntity('queue', { name: checkEntityName(name, 'queue') }, options)
}

/** Describes a topic. */
export function topic<Body extends Schema = Schema>(
  name: string,
  options: SendSettings & { schema?: Body; codec?: Codec } = {},
): Topic<Body> {
  const entity = createEntity('topic', { name: checkEntityName(name, 'topic') }, options)
  return {
    ...entity,
    subscription<Own extends Schema>(
      subscription: string,
      own: SubscriptionSettings & { schema?: Own; codec?: Codec } = {},
    ) {
      // Without a schema of its own, `Own` defaults to `Body`.
      const schema = (own.schema ?? options.schema) as Own | undefined
      return createEntity(
        'subscription',
        { name, subscription: checkSubscriptionName(subscription) },
        { ...own, schema },
        entity,
      )
    },
  }
}

/** Describes a message type. Its name travels in the property `x-message-type`, and is the default subject. */
export function messageType<Body extends Schema = Schema>(
  name: string,
  options?: { schema?: Body; reply?: undefined },
): MessageType<Body, undefined>
export function messageType<Body extends Schema, Reply extends Schema>(
  name: string,
  options: { schema?: Body; reply: Reply },
): MessageType<Body, Reply>
export function messageType(name: string, { schema, reply }: { schema?: Schema; reply?: Schema } = {}): MessageType {
  if (typeof name !== 'string' || name === '') throw messagingError('INVALID_ENTITY', 'A message type needs a name')
  return { name, schema: checkSchema(schema, name), reply: checkSchema(reply, name) }
}
