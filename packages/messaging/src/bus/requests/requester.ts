import { randomUUID } from 'node:crypto'
import { withDeadline } from '@keelson/core'
import type { Entity, Schema } from '../../model/entities/entities.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { Serializer } from '../../model/messages/serializer.js'
import type { Handler } from '../processor/handler.js'
import { PendingRequests, readReply } from './pending-requests.js'
import type { RequestOptions, SendOptions } from '../bus.js'
import type { Registration } from '../handler-registry.js'

const requestTimeoutMs = 30_000

/** The asking side of request/reply: addresses each request, and waits for its reply. */
export class Requester {
  readonly #pending = new PendingRequests()
  readonly #replyQueue: Entity
  readonly #serializer: Serializer

  constructor(replyQueue: Entity, serializer: Serializer) {
    this.#replyQueue = replyQueue
    this.#serializer = serializer
  }

  /** The handler that takes this bus's replies. */
  registration(): Registration {
    const handler: Handler<unknown> = (_bytes, reply) => this.#pending.deliver(reply)
    return {
      entity: { ...this.#replyQueue, codec: undefined },
      deadLetters: false,
      bindings: new Map([[undefined, { handler }]]),
      options: { sessionId: this.#pending.sessionId, prefetch: 256 },
    }
  }

  request(
    entity: Entity,
    schema: Schema,
    { signal, timeoutMs = requestTimeoutMs, ...given }: RequestOptions,
    send: (options: SendOptions) => Promise<void>,
  ): Promise<unknown> {
    const subject = `${entity.type} on "${entity.path}"`
    const messageId = given.messageId ?? randomUUID()
    const waitMs = Number.isFinite(timeoutMs) ? Math.max(1, Math.ceil(timeoutMs)) : undefined
    const headers = {
      ...given,
      messageId,
      // Azure expires a whole session with any one of its messages, so there the receiver drops a late request instead.
      timeToLiveMs: given.timeToLiveMs ?? (given.sessionId === undefined ? waitMs : undefined),
      properties: { ...given.properties, [propertyNames.timeoutMs]: given.timeToLiveMs ?? waitMs },
      replyTo: this.#replyQueue.path,
      replyToSessionId: this.#pending.sessionId,
    }
    return withDeadline({ operation: `The request ${subject}`, timeoutMs, signal }, async (within) => {
      const answered = this.#pending.expect(messageId, within)
      try {
        const [reply] = await Promise.all([answered, send({ ...headers, signal: within, timeoutMs: Infinity })])
        return await readReply(reply, this.#serializer, schema, subject)
      } finally {
        this.#pending.forget(messageId)
      }
    })
  }

  rejectAll(error: Error): void {
    this.#pending.rejectAll(error)
  }
}
