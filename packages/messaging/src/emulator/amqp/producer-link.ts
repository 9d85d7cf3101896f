import type { Logger } from '@keelson/core'
import type { Delivery, Receiver } from 'rhea'
import type { Node } from '../broker/namespace.js'
import { parseBatch, parseContent } from '../message/content.js'
import { Refusal, toRefusal } from '../refusal.js'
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
export class ProducerLink {
  readonly #node: Node
  readonly #logger: Logger
  readonly #end: (reason: Refusal) => void
  #endedBy?: Refusal

  constructor(link: Receiver, node: Node, logger: Logger) {
    checkSendable(node)
    this.#node = node
    this.#logger = logger
    this.#end = (reason) => endLink(link, (this.#endedBy = reason))
    node.entity.onClose.add(this.#end)
    grantLink(link, { max_message_size: node.entity.maxMessageBytes })
  }

  receive(delivery: Delivery, payload: Buffer): void {
    try {
      if (this.#endedBy) throw this.#endedBy
      if (delivery.format !== plainFormat && delivery.format !== batchFormat) {
        throw new Refusal('unsupported', `The emulator does not support the message format ${delivery.format}.`)
      }
      const contents = delivery.format === batchFormat ? parseBatch(payload) : [parseContent(payload)]
      this.#node.entity.send(contents, payload.length)
      answer(delivery, 'accepted')
    } catch (error) {
      answer(delivery, 'rejected', { error: toRefusal(error, this.#logger).toAmqp() })
    }
  }

  close(): void {
    this.#node.entity.onClose.delete(this.#end)
  }
}
