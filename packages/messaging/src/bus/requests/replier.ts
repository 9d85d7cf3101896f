import { isKeelsonError } from '@keelson/core'
import type { Schema } from '../../model/entities/entities.js'
import { checkEntityName } from '../../model/entities/entity-path.js'
import { propertyNames, type Properties } from '../../model/messages/properties.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'
import { jsonSerializer, type Serializer } from '../../model/messages/serializer.js'
import type { Outcome } from '../../model/outcomes.js'
import { createMessage } from '../../client/sending/outgoing-message.js'
import type { Sender } from '../../client/sending/sender.js'

type Request = Pick<ReceivedMessage, 'messageId' | 'replyTo' | 'replyToSessionId' | 'properties'>

/** A reply whose caller has gone must not stay for ever. But it expires with its whole session, so this outlasts any outage. */
const replyTimeToLiveMs = 86_400_000

/** Sends the answers to requests. */
export class Replier {
  readonly #senderFor: (name: string) => Sender
  readonly #serializer: Serializer

  constructor(senderFor: (name: string) => Sender, serializer: Serializer) {
    this.#senderFor = senderFor
    this.#serializer = serializer
  }

  answer(request: Request, value: unknown, schema: Schema): Promise<void> {
    return this.#send(request, value, this.#serializer, {}, schema)
  }

  /** As over HTTP, only a Keelson error that is the caller's concern travels with its message. */
  fail(request: Request, error: unknown, outcome: Outcome): Promise<void> {
    const known = isKeelsonError(error) ? error : undefined
    const dead = outcome.action === 'deadLetter' ? outcome : undefined
    const exposed = known && (known.expose ?? (known.kind !== 'internal' && known.kind !== 'unavailable'))
    const message = exposed
      ? known.message
      : error === undefined && dead?.description
        ? dead.description
        : 'Its handler failed'
    const properties = {
      [propertyNames.errorCode]:
        (outcome.action === 'complete' || !dead ? known?.code : dead.reason) ?? 'ProcessingFailed',
      [propertyNames.errorKind]: dead
        ? dead.reason.startsWith('HttpRequest')
          ? 'unavailable'
          : 'internal'
        : (known?.kind ?? 'internal'),
    }
    return this.#send(request, { message }, jsonSerializer, properties)
  }

  async #send(
    request: Request,
    value: unknown,
    serializer: Serializer,
    properties: Properties,
    schema?: Schema,
  ): Promise<void> {
    const path = checkEntityName(request.replyTo ?? '', 'reply queue')
    const original = request.properties[propertyNames.originalMessageId]
    const correlationId = typeof original === 'string' ? original : request.messageId
    const headers = { sessionId: request.replyToSessionId, correlationId, timeToLiveMs: replyTimeToLiveMs, properties }
    await this.#senderFor(path).send(
      await createMessage({ path, schema, settings: {} }, value, headers, serializer),
      {},
    )
  }
}
