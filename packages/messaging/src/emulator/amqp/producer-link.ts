import rhea from 'rhea'
import type { Delivery, Receiver } from 'rhea'
import type { Node } from '../broker/namespace.js'
import { parseBatch, parseContent } from '../message/content.js'
import { Refusal, toRefusal } from '../refusal.js'
import type { Service } from '../service.js'
import type { LinkHandler, Peer } from './link-handler.js'
import { answer, endLink, grantLink, plainFormat } from './wire.js'

const batchFormat = 0x8001_3700

export function checkSendable({ entity, queue }: Node): void {
  if (queue !== entity.messages) throw new Refusal('not-allowed', 'A dead-letter queue takes no sends.')
  if (entity.kind === 'Subscription') {
    throw new Refusal('not-allowed', `The subscription '${entity.path}' takes no sends. Send to its topic.`)
  }
  entity.checkEnabled('Send')
}

/** A link on which a client sends. */
export class ProducerLink implements LinkHandler {
  readonly #node: Node
  readonly #service: Service
  readonly #end: (reason: Refusal) => void
  #endedBy?: Refusal

  constructor(link: Receiver, path: string, { service }: Peer) {
    this.#node = service.namespace.resolve(path)
    this.#service = service
    checkSendable(this.#node)
    const { entity } = this.#node
    this.#end = (reason) => endLink(link, (this.#endedBy = reason).toAmqp())
    entity.onClose.add(this.#end)
    grantLink(link, {
      max_message_size: entity.maxMessageBytes,
      properties: { 'com.microsoft:max-message-batch-size': rhea.types.wrap_ulong(entity.maxBatchBytes) as unknown },
    })
  }

  receive(delivery: Delivery, payload: Buffer): void {
    try {
      if (this.#endedBy) throw this.#endedBy
      if (delivery.format !== plainFormat && delivery.format !== batchFormat) {
        throw new Refusal('unsupported', `The emulator does not support the message format ${delivery.format}.`)
      }
      const { entity } = this.#node
      const isBatch = delivery.format === batchFormat
      const contents = isBatch ? parseBatch(payload) : [parseContent(payload)]
      this.#service.throttle.admit('send', entity.path, contents.length * entity.creditsPerMessage)
      if (isBatch) entity.checkBatch(contents, payload.length)
      entity.send(contents, payload.length)
      answer(delivery, 'accepted')
    } catch (error) {
      answer(delivery, 'rejected', { error: toRefusal(error, this.#service.logger).toAmqp() })
    }
  }

  close(): void {
    this.#node.entity.onClose.delete(this.#end)
  }
}
