import type { ServiceBusMessage } from '@azure/service-bus'
import { counter, withSpan, type Logger } from '@keelson/core'
import { SpanKind } from '@opentelemetry/api'
import type { Entity } from '../../model/entities/entities.js'
import { messagingError } from '../../model/errors.js'
import type { Serializer } from '../../model/messages/serializer.js'
import { createMessage, type MessageHeaders } from '../../client/sending/outgoing-message.js'
import type { Sender } from '../../client/sending/sender.js'

export interface SendPipelineSetup {
  /** Resolves to undefined on a disabled bus. */
  senderFor: (entity: Entity) => Promise<Sender | undefined>
  serializer: Serializer
  logger: Logger
}

const sent = counter('messaging.client.sent.messages', {
  description: 'Messages that the broker confirmed',
  unit: '{message}',
})
const skipped = counter('keelson.messaging.skipped', {
  description: 'Messages not sent because the bus is disabled',
  unit: '{message}',
})

/** The steps that every kind of send shares: check, trace, count, and be waited for at shutdown. */
export class SendPipeline {
  skipped = 0
  readonly #setup: SendPipelineSetup
  readonly #inFlight = new Set<Promise<unknown>>()

  constructor(setup: SendPipelineSetup) {
    this.#setup = setup
  }

  /** Resolves to undefined when the bus is disabled. */
  async post<T>(
    entity: Entity,
    items: readonly { body: unknown; headers: MessageHeaders }[],
    transmit: (sender: Sender, messages: [ServiceBusMessage, ...ServiceBusMessage[]]) => Promise<T>,
  ): Promise<T | undefined> {
    if (entity?.kind !== 'queue' && entity?.kind !== 'topic') {
      throw messagingError(
        'INVALID_ENTITY',
        'Messages go to what queue() or topic() returns. A subscription takes them only through its topic.',
      )
    }
    const attributes = { 'messaging.system': 'servicebus', 'messaging.destination.name': entity.path }
    const posting = withSpan(`send ${entity.path}`, { kind: SpanKind.PRODUCER, attributes }, async () => {
      const messages: ServiceBusMessage[] = []
      for (const { body, headers } of items)
        messages.push(await createMessage(entity, body, headers, this.#setup.serializer))
      const [first, ...rest] = messages
      if (!first) return undefined
      const sender = await this.#setup.senderFor(entity)
      if (!sender) return this.#skip(messages.length, attributes)
      const result = await transmit(sender, [first, ...rest])
      sent.add(messages.length, attributes)
      return result
    })
    this.#inFlight.add(posting)
    try {
      return await posting
    } finally {
      this.#inFlight.delete(posting)
    }
  }

  /** Resolves when the sends that have begun have ended, well or not. */
  async drain(): Promise<void> {
    await Promise.allSettled(this.#inFlight)
  }

  #skip(count: number, attributes: Record<string, string>): undefined {
    if (this.skipped === 0)
      this.#setup.logger.warn({}, 'Service Bus is disabled, so messages are not sent. This is logged once.')
    this.skipped += count
    skipped.add(count, attributes)
  }
}
