import { withProperties, type Content } from '../message/content.js'
import { encode } from '../message/encoding.js'
import type { StoredMessage } from '../message/stored-message.js'
import { entityNotFound, Refusal } from '../refusal.js'
import { Entity, type Counts, type Surroundings } from './entity.js'
import { MessageQueue } from './message-queue.js'
import type { EntityKind, Settings } from './settings.js'

interface Why {
  reason: string
  description: string
}

const mostHops = 4

/** A queue with its dead-letter queues and its forwarding. A subscription is one too. */
export class Queue extends Entity {
  readonly kind: EntityKind = 'Queue'
  readonly messages: MessageQueue
  readonly deadLetters = new MessageQueue({ settings: () => this.settings })
  readonly transferDeadLetters = new MessageQueue({ settings: () => this.settings })

  constructor(path: string, settings: Settings, surroundings: Surroundings) {
    super(path, settings, surroundings)
    this.messages = new MessageQueue(
      {
        settings: () => this.settings,
        deadLetter: (message, why) => this.deadLetter(message, why),
        isWatched: () => this.deadLetters.hasReceivers || this.settings.ForwardDeadLetteredMessagesTo !== undefined,
      },
      settings.RequiresSession,
    )
  }

  get bytes(): number {
    return this.messages.bytes + this.deadLetters.bytes + this.transferDeadLetters.bytes
  }

  counts(): Counts {
    this.messages.sweep()
    const { size, scheduledCount } = this.messages
    return {
      active: size - scheduledCount,
      scheduled: scheduledCount,
      deadLetter: this.deadLetters.size,
      transferDeadLetter: this.transferDeadLetters.size,
    }
  }

  override update(settings: Settings): void {
    super.update(settings)
    for (const queue of [this.messages, this.deadLetters, this.transferDeadLetters]) {
      try {
        this.checkReceivable(queue)
      } catch (error) {
        if (!(error instanceof Refusal)) throw error
        queue.evictConsumers(error)
      }
    }
    const { ForwardTo, ForwardDeadLetteredMessagesTo: deadLettersTo } = settings
    if (ForwardTo) for (const message of this.messages.takeReady()) this.#forward(message, ForwardTo, 0)
    if (deadLettersTo) for (const message of this.deadLetters.takeReady()) this.#forward(message, deadLettersTo, 0)
  }

  checkReceivable(queue: MessageQueue): void {
    this.checkEnabled('Receive')
    const { ForwardTo, ForwardDeadLetteredMessagesTo } = this.settings
    const target = queue === this.messages ? ForwardTo : queue === this.deadLetters && ForwardDeadLetteredMessagesTo
    if (target) throw new Refusal('not-allowed', `'${this.path}' forwards these messages. Receive from '${target}'.`)
  }

  override close(): void {
    super.close()
    this.deadLetters.close(entityNotFound(this.path))
    this.transferDeadLetters.close(entityNotFound(this.path))
  }

  protected arrive(content: Content, hops: number): number {
    const message = this.stamp(content)
    const { ForwardTo, RequiresSession } = this.settings
    if (ForwardTo) this.#forward(message, ForwardTo, hops)
    else if (!RequiresSession || content.sessionId) this.messages.add(message)
    else {
      const description = 'A message without a session id cannot enter an entity that requires sessions.'
      this.deadLetter(message, { reason: 'Session id is null.', description }, hops)
    }
    return message.sequenceNumber
  }

  protected deadLetter(message: StoredMessage, why?: Why, hops = 0): void {
    const target = this.settings.ForwardDeadLetteredMessagesTo
    if (target) this.#forward(asDeadLetter(message, why), target, hops, this.path)
    else this.deadLetters.add(asDeadLetter(message, why))
  }

  #forward(message: StoredMessage, name: string, hops: number, deadLetterSource?: string): void {
    const park = (reason: string, description: string): void =>
      this.transferDeadLetters.add(asDeadLetter(this.stamp(message.content), { reason, description }))
    if (hops >= mostHops)
      return park('MaxTransferHopCountExceeded', `A message is forwarded at most ${mostHops} times.`)
    try {
      const target = this.surroundings.find(name)
      if (!target) throw entityNotFound(name)
      target.accept([deadLetterSource ? { ...message.content, deadLetterSource } : message.content], hops + 1)
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      park('ForwardingFailed', error.message)
    }
  }
}

function asDeadLetter(message: StoredMessage, why?: Why): StoredMessage {
  const explain = ({ reason, description }: Why): Content =>
    withProperties(message.content, [
      ['DeadLetterReason', encode(reason)],
      ['DeadLetterErrorDescription', encode(description)],
    ])
  return { ...message, content: why ? explain(why) : message.content, state: 'active', cancelAlarm: undefined }
}
