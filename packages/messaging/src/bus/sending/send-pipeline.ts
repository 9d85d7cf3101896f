import { counter, withSpan, type CallOptions, type Logger } from '@keelson/core'
import { SpanKind, SpanStatusCode } from '@opentelemetry/api'
import { isRefusedMessage, type CopySender, type SendFailure } from '../../client/sending/copy-sender.js'
import { createMessage, type MessageHeaders } from '../../client/sending/outgoing-message.js'
import { PartialSendError, type Sender } from '../../client/sending/sender.js'
import type { OutgoingMessage } from '../../client/sending/wire-form.js'
import type { Entity } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'
import { asBuffer } from '../../model/messages/body.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { Serializer } from '../../model/messages/serializer.js'
import type { Observers } from '../events.js'
import { readPrepared, toPrepared, type PreparedMessage, type PreparedResult } from './prepared-message.js'
import { throughSendMiddleware, type SendMiddleware } from './send-middleware.js'

export interface SendPipelineSetup {
  /** Resolves to undefined on a disabled bus. */
  senderFor: (entity: Entity, options: CallOptions) => Promise<Sender | undefined>
  copySenderFor: (path: string, entity: Entity | undefined, options: CallOptions) => Promise<CopySender>
  serializer: Serializer
  observers: Observers
  logger: Logger
}

interface Item {
  body: unknown
  headers: MessageHeaders
}

type Stored = ReturnType<typeof readPrepared> & { message: PreparedMessage; position: number }

const sent = counter('messaging.client.sent.messages', {
  description: 'Messages that the broker confirmed',
  unit: '{message}',
})
const skipped = counter('keelson.messaging.skipped', {
  description: 'Messages not sent because the bus is disabled',
  unit: '{message}',
})

const attributesOf = (path: string): Record<string, string> => ({
  'messaging.system': 'servicebus',
  'messaging.destination.name': path,
})

/** The steps that every kind of send shares: middleware, check, trace, count, and be waited for at shutdown. */
export class SendPipeline {
  skipped = 0
  readonly middleware: SendMiddleware[] = []
  readonly #setup: SendPipelineSetup
  readonly #inFlight = new Set<Promise<unknown>>()
  /** By lower-case path, so that they can be provisioned when their messages are sent. */
  readonly #preparedFor = new Map<string, Entity>()

  constructor(setup: SendPipelineSetup) {
    this.#setup = setup
  }

  /** Resolves to undefined when the bus is disabled. */
  post<T>(
    entity: Entity,
    given: readonly Item[],
    options: CallOptions,
    transmit: (sender: Sender, messages: [OutgoingMessage, ...OutgoingMessage[]]) => Promise<T>,
  ): Promise<T | undefined> {
    const posting = this.#encode('send', entity, given, async (items, messages) => {
      const [first, ...rest] = messages
      if (!first) return undefined
      const sender = await this.#setup.senderFor(entity, options)
      if (!sender) return this.#skip(messages.length, entity.path)
      try {
        const result = await transmit(sender, [first, ...rest])
        this.#confirmed(entity, items, messages)
        return result
      } catch (error) {
        if (error instanceof PartialSendError) this.#confirmed(entity, items, messages, new Set(error.unconfirmed))
        throw error
      }
    })
    return this.#track(posting)
  }

  prepare(entity: Entity, item: Item, maxMessageBytes: number): Promise<PreparedMessage> {
    return this.#encode('create', entity, [item], async (_items, [message]) => {
      if (!message) throw messagingError('INVALID_STATE', 'A send middleware removed the message')
      this.#preparedFor.set(entity.path.toLowerCase(), entity)
      return toPrepared(entity.path, message, maxMessageBytes)
    })
  }

  async postPrepared(messages: readonly PreparedMessage[], options: CallOptions): Promise<PreparedResult[]> {
    const results: PreparedResult[] = []
    const byPath = new Map<string, Stored[]>()
    messages.forEach((message, position) => {
      try {
        const stored = { ...readPrepared(message), message, position }
        const group = byPath.get(message.path)
        if (group) group.push(stored)
        else byPath.set(message.path, [stored])
      } catch (error) {
        results[position] = { status: 'refused', error }
      }
    })
    await this.#track(Promise.all([...byPath].map(([path, group]) => this.#postStored(path, group, options, results))))
    return results
  }

  /** Resolves when the sends that have begun have ended, well or not. */
  async drain(): Promise<void> {
    await Promise.allSettled(this.#inFlight)
  }

  #encode<T>(
    operation: string,
    entity: Entity,
    given: readonly Item[],
    next: (items: readonly Item[], messages: OutgoingMessage[]) => Promise<T>,
  ): Promise<T> {
    if (entity?.kind !== 'queue' && entity?.kind !== 'topic') {
      throw messagingError(
        'INVALID_ENTITY',
        'Messages go to what queue() or topic() returns. A subscription takes them only through its topic.',
      )
    }
    const encode = async (items: readonly Item[]): Promise<T> => {
      const messages: OutgoingMessage[] = []
      for (const { body, headers } of items)
        messages.push(await createMessage(entity, body, headers, this.#setup.serializer))
      return next(items, messages)
    }
    return withSpan(
      `${operation} ${entity.path}`,
      { kind: SpanKind.PRODUCER, attributes: attributesOf(entity.path) },
      () =>
        this.middleware.length === 0 ? encode(given) : throughSendMiddleware(this.middleware, entity, given, encode),
    )
  }

  #postStored(path: string, group: Stored[], options: CallOptions, results: PreparedResult[]): Promise<void> {
    const { copySenderFor, observers } = this.#setup
    const attributes = attributesOf(path)
    return withSpan(`send ${path}`, { kind: SpanKind.CLIENT, attributes }, async (span) => {
      const copies = group.map(({ message }) => asBuffer(message.bytes))
      let unreached: SendFailure
      const fates = await copySenderFor(path, this.#preparedFor.get(path.toLowerCase()), options).then(
        (sender) => sender.sendAll(copies, options),
        (error: unknown) => copies.map(() => (unreached = { error })),
      )
      group.forEach(({ message: { messageId }, position, body, properties }, index) => {
        const fate = fates[index]
        if (fate) {
          const status = !unreached && isRefusedMessage(fate.error) ? 'refused' : 'unconfirmed'
          results[position] = { status, error: fate.error }
          return void span.setStatus({ code: SpanStatusCode.ERROR })
        }
        results[position] = { status: 'sent' }
        const type = properties[propertyNames.messageType]?.toString()
        if (observers.any) observers.emit({ kind: 'sent', entityPath: path, messageId, type, bytes: body, properties })
      })
      sent.add(fates.filter((fate) => !fate).length, attributes)
    })
  }

  #confirmed({ path, type }: Entity, items: readonly Item[], messages: OutgoingMessage[], but?: Set<number>): void {
    const { observers } = this.#setup
    sent.add(messages.length - (but?.size ?? 0), attributesOf(path))
    if (!observers.any) return
    for (const [index, { messageId, body, applicationProperties: properties = {} }] of messages.entries()) {
      if (but?.has(index)) continue
      const encoded = { messageId: String(messageId), bytes: body as Buffer, properties }
      observers.emit({ kind: 'sent', entityPath: path, type, body: items[index]?.body, ...encoded })
    }
  }

  async #track<T>(posting: Promise<T>): Promise<T> {
    this.#inFlight.add(posting)
    try {
      return await posting
    } finally {
      this.#inFlight.delete(posting)
    }
  }

  #skip(count: number, path: string): undefined {
    if (this.skipped === 0)
      this.#setup.logger.warn({}, 'Service Bus is disabled, so messages are not sent. This is logged once.')
    this.skipped += count
    skipped.add(count, attributesOf(path))
  }
}
