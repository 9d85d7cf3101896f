import type { StoredMessage } from '../message/stored-message.js'
import type { Refusal } from '../refusal.js'
import { SequenceList } from './sequence-list.js'

/** A receiver, as the broker sees it. */
export interface Consumer {
  readonly peekLock: boolean
  /** Its connection. */
  readonly holder: object
  hasCapacity(): boolean
  deliver(message: StoredMessage): void
  /** The broker ends the link. */
  evict(reason: Refusal): void
}

export const bySequenceNumber = (): SequenceList<StoredMessage, bigint> =>
  new SequenceList((message) => message.sequenceNumber)

/** Messages that are handed out in order: those of one session, or all those of a queue without sessions. */
export class Lane {
  readonly messages = bySequenceNumber()
  /** Active and not locked. */
  readonly ready = new SequenceList<StoredMessage, number>((message) => message.arrival)
  readonly locked = new Set<StoredMessage>()
  /** The next to be served comes first. A session has at most one. */
  readonly consumers = new Set<Consumer>()
  readonly sessionId: string | undefined
  sessionLock?: { until: number; cancel: () => void }
  sessionState?: Buffer
  stateUpdatedAt = 0

  constructor(sessionId?: string) {
    this.sessionId = sessionId
  }

  /** Consumers with capacity take turns. */
  nextConsumer(): Consumer | undefined {
    for (const consumer of this.consumers) {
      if (!consumer.hasCapacity()) continue
      if (this.consumers.size > 1 && this.consumers.delete(consumer)) this.consumers.add(consumer)
      return consumer
    }
    return undefined
  }
}
