import { randomUUID } from 'node:crypto'
import { KeelsonError, messageOf, type ErrorKind } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Schema } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'
import { decodeBody } from '../../model/messages/body.js'
import { propertyNames } from '../../model/messages/properties.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'
import { jsonSerializer, type Serializer } from '../../model/messages/serializer.js'

/** The other side's handler failed or refused. */
export class RemoteError extends KeelsonError {
  override name = 'RemoteError'
  /** The code of the Keelson error that the handler threw, or the reason for which the request was dead-lettered. */
  readonly remoteCode: string

  constructor(message: string, remoteCode: string, kind: ErrorKind) {
    super(message, { code: 'MESSAGING_REMOTE_FAILURE', kind })
    this.remoteCode = remoteCode
  }
}

// "Unauthenticated" is left out: the other side's credentials are not those of our HTTP caller.
const remoteKind = z
  .enum(['invalid', 'forbidden', 'not-found', 'conflict', 'too-large', 'rate-limited', 'unavailable'])
  .or(z.literal('internal'))
  .catch('internal')
const failureBody = z.object({ message: z.string() })

/** The requests of one bus that wait for a reply, all in one session of the reply queue. */
export class PendingRequests {
  readonly sessionId = randomUUID()
  readonly #waiting = new Map<string, { resolve(reply: ReceivedMessage): void; reject(error: unknown): void }>()

  /** Resolves to the reply with this correlation id. The signal only forgets the request. */
  expect(id: string, signal: AbortSignal): Promise<ReceivedMessage> {
    if (this.#waiting.has(id))
      throw messagingError('INVALID_MESSAGE', `A request with the messageId "${id}" is already waiting for its reply`)
    signal.addEventListener('abort', () => this.forget(id))
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }))
  }

  forget(id: string): void {
    this.#waiting.delete(id)
  }

  /** A reply that is late or repeated finds no one waiting, and is dropped. */
  deliver(reply: ReceivedMessage): void {
    const id = reply.correlationId ?? ''
    this.#waiting.get(id)?.resolve(reply)
    this.forget(id)
  }

  rejectAll(error: Error): void {
    for (const request of this.#waiting.values()) request.reject(error)
    this.#waiting.clear()
  }
}

/** The value of a reply. Throws a {@link RemoteError} for a failure. */
export async function readReply(
  { bytes, contentType, properties }: ReceivedMessage,
  serializer: Serializer,
  schema: Schema,
  subject: string,
): Promise<unknown> {
  const code = properties[propertyNames.errorCode]
  let value: unknown
  try {
    if (typeof code !== 'string') return await decodeBody(bytes, contentType, serializer, schema)
    value = await decodeBody(bytes, contentType, jsonSerializer)
  } catch (error) {
    throw messagingError('INVALID_REPLY', `The reply to ${subject} cannot be read: ${messageOf(error)}`)
  }
  const message = failureBody.safeParse(value).data?.message ?? code
  throw new RemoteError(
    `The request ${subject} failed: ${message}`,
    code,
    remoteKind.parse(properties[propertyNames.errorKind]),
  )
}
