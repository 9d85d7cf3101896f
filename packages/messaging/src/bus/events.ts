import type { Logger } from '@keelson/core'
import type { Properties } from '../model/messages/properties.js'
import type { Outcome } from '../model/outcomes.js'
import type { MessageContext } from './processor/handler.js'

/** The broker has stored a message of this bus. Replies and the copies for delayed retries are not reported. */
export interface SentEvent {
  kind: 'sent'
  entityPath: string
  messageId: string
  type?: string
  /** As it was given. A prepared message has only its `bytes`. */
  body?: unknown
  bytes: Buffer
  properties: Properties
}

/** A delivery begins. One `handled` or `deadLettered` event follows, with the same `context`. */
export interface HandlingEvent {
  kind: 'handling'
  entityPath: string
  context: MessageContext
}

/** A delivery has ended. It is `deadLettered` when that was its outcome and the broker confirmed it. */
export interface HandledEvent {
  kind: 'handled' | 'deadLettered'
  entityPath: string
  context: MessageContext
  /** Undefined when it could not be read. */
  body?: unknown
  outcome: Outcome
  /** What the handler threw. */
  error?: unknown
  /** Whether the broker confirmed the outcome. If not, the message comes again. */
  confirmed: boolean
}

/** What `bus.observe` reports: a message was sent, its handler began, or its handler ended. */
export type BusEvent = SentEvent | HandlingEvent | HandledEvent

export class Observers {
  readonly #listeners = new Set<{ listener: (event: BusEvent) => unknown }>()
  readonly #logger: Logger

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** Ask before building an event, so that nothing is spent on one that no one hears. */
  get any(): boolean {
    return this.#listeners.size > 0
  }

  add(listener: (event: BusEvent) => unknown): () => void {
    const entry = { listener }
    this.#listeners.add(entry)
    return () => void this.#listeners.delete(entry)
  }

  emit(event: BusEvent): void {
    for (const { listener } of this.#listeners)
      new Promise((resolve) => resolve(listener(event))).catch((err: unknown) =>
        this.#logger.error({ err }, 'An observer of the bus threw.'),
      )
  }
}
