import { withProperties, type Content } from '../message/content.js'
import { encode } from '../../model/amqp/encoding.js'
import type { StoredMessage } from '../message/stored-message.js'
import { entityNotFound, Refusal } from '../refusal.js'
import { Entity, type Counts, type Route, type Surroundings } from './entity.js'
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
  readonly deadLetters = new MessageQueue({ clock: this.clock, settings: () => this.settings })
  /** Always empty: Azure fills it only from transactions that send through another entity. */
  readonly transferDeadLetters = new MessageQueue({ clock: this.clock, settings: () => this.settings })

  constructor(path: string, settings: Settings, surroundings: Surroundings) {
    super(path, settings, surroundings)
    this.messages = new MessageQueue(
      {
        clock: this.clock,
        settings: () => this.settings,
        deadLetter: (message, why) => this.deadLetter(message, why),
        completed: ({ content }) => surroundings.observers.tell('completed', path, content),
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
      if (this.surroundings.hasFragileLocks) queue.loseLocks(false)
    }
    const { ForwardTo, ForwardDeadLetteredMessagesTo: deadLettersTo } = settings
    if (ForwardTo) for (const message of this.messages.takeReady()) this.#forward(message, ForwardTo.path, 0)
    if (deadLettersTo)
      for (const message of this.deadLetters.takeReady()) this.#forwardDeadLetter(message, deadLettersTo.path, 0)
  }

  checkReceivable(queue: MessageQueue): void {
    this.checkEnabled('Receive')
    const { ForwardTo, ForwardDeadLetteredMessagesTo } = this.settings
    const target = queue === this.messages ? ForwardTo : queue === this.deadLetters && ForwardDeadLetteredMessagesTo
    if (target)
      throw new Refusal(
        'not-allowed',
        `Cannot create a message receiver on an entity with auto-forwarding enabled. '${this.path}' forwards these messages to '${target.path}'.`,
      )
  }

  override purge(): void {
    super.purge()
    this.deadLetters.purge()
  }

  override close(): void {
    super.close()
    this.deadLetters.close(entityNotFound(this.path))
    this.transferDeadLetters.close(entityNotFound(this.path))
  }

  protected arrive(content: Content, route: Route): bigint {
    const { hops } = route
    const message = this.stamp(content, route)
    const { ForwardTo, RequiresSession } = this.settings
    if (ForwardTo) this.#forward(message, ForwardTo.path, hops)
    else if (!RequiresSession || content.sessionId !== undefined) this.messages.add(message)
    else {
      const description = 'A message without a session id cannot enter an entity that requires sessions.'
      this.deadLetter(message, { reason: 'Session id is null.', description }, hops)
    }
    return message.sequenceNumber
  }

  protected deadLetter(message: StoredMessage, why?: Why, hops = 0): void {
    const target = this.settings.ForwardDeadLetteredMessagesTo
    const deadLetter = this.#asDeadLetter(message, why)
    this.surroundings.observers.tell('deadLettered', this.path, deadLetter.content)
    if (target) this.#forwardDeadLetter(deadLetter, target.path, hops)
    else this.deadLetters.add(deadLetter)
  }

  #forward(message: StoredMessage, target: string, hops: number): void {
    const failure = this.#transfer(message.content, target, hops)
    if (failure) this.deadLetter(message, failure, hops)
  }

  /** One that cannot be forwarded stays here, with the reason that it had. */
  #forwardDeadLetter(message: StoredMessage, target: string, hops: number): void {
    const failure = this.#transfer({ ...message.content, deadLetterSource: this.path }, target, hops)
    if (failure) this.deadLetters.add(message)
  }

  /** Returns why the target did not take the message, if it did not. */
  #transfer(content: Content, name: string, hops: number): Why | undefined {
    if (hops >= mostHops) {
      return { reason: 'MaxTransferHopCountExceeded', description: `A message is forwarded at most ${mostHops} times.` }
    }
    try {
      const target = this.surroundings.find(name)
      if (!target) throw entityNotFound(name)
      target.accept([content], hops + 1)
      return undefined
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      return { reason: 'ForwardingFailed', description: error.message }
    }
  }

  #asDeadLetter(message: StoredMessage, why?: Why): StoredMessage {
    const explain = ({ reason, description }: Why): Content =>
      withProperties(message.content, [
        ['DeadLetterReason', encode(reason)],
        ['DeadLetterErrorDescription', encode(description)],
      ])
    return {
      ...message,
      content: why ? explain(why) : message.content,
      state: 'active',
      cancelAlarm: undefined,
    }
  }
}
