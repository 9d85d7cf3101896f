import type { ServiceBusReceivedMessage } from '@azure/service-bus'
import { encodedOf } from '../../client/connection/encoded-messages.js'
import { messagingError } from '../../model/errors.js'
import type { Codec } from '../../model/messages/codec.js'
import { propertyNames, type Properties } from '../../model/messages/properties.js'
import { toReceivedMessage, type ReceivedMessage } from '../../model/messages/received-message.js'
import type { Decision } from './dispatcher.js'
import type { Source } from './source.js'
import type { MessageContext, Session } from './handler.js'
import { abandon, complete, deadLetter, type Outcome } from '../../model/outcomes.js'

export interface DeliveryOptions {
  entityPath: string
  source: Source
  codec?: Codec
  isLastDelivery: boolean
  session?: Session
  /** Sends the settlement, and calls `onWritten` when the next message may start. */
  settle: (outcome: Outcome, onWritten: () => void) => Promise<void>
}

/** A replay has another id than the retry that it copies, and so starts again at 1. */
function attemptOf({ properties, messageId }: ReceivedMessage): number {
  const attempt = properties[propertyNames.retryId] === messageId ? properties[propertyNames.retryAttempt] : 1
  return typeof attempt === 'number' && Number.isInteger(attempt) && attempt > 1 ? attempt : 1
}

/** A request in a session has no time to live, but its handler may want to know when the caller gives up. */
function expiryOf({ properties, enqueuedAt, expiresAt, replyToSessionId }: ReceivedMessage): Date | undefined {
  const timeoutMs = properties[propertyNames.timeoutMs]
  if (typeof timeoutMs !== 'number' || !replyToSessionId) return expiresAt
  return new Date(Math.min(enqueuedAt.getTime() + timeoutMs, expiresAt?.getTime() ?? Infinity))
}

function originalIdOf(message: ReceivedMessage, codec: Codec | undefined): string {
  try {
    const own = codec?.identify?.(message)
    if (own) return own
  } catch {
    // Such a message is found to be poison when its body is read.
  }
  const stamped = message.properties[propertyNames.originalMessageId]
  return typeof stamped === 'string' && stamped !== '' ? stamped : message.messageId
}

const owner = Symbol('delivery')

const signalProperty = {
  enumerable: true,
  configurable: true,
  get(this: { [owner]: Delivery }): AbortSignal {
    return this[owner].signal
  },
}

/** The getter is the context's own, so that a spread copies it. All contexts share it, so that they share one shape. */
function withSignalOf(delivery: Delivery, context: Omit<MessageContext, 'signal'>): MessageContext {
  Object.defineProperty(context, owner, { value: delivery })
  return Object.defineProperty(context, 'signal', signalProperty) as MessageContext
}

/** One locked message, from its arrival to its settlement, which happens once. */
export class Delivery {
  readonly context: MessageContext
  readonly message: ServiceBusReceivedMessage
  readonly source: Source
  /** Once it has been read. */
  body?: unknown
  /** Once its handling has ended. */
  decision?: Decision
  /** Set when its batch was cut short, and the handler was not asked about it alone. */
  passedOver = false
  readonly #settle: DeliveryOptions['settle']
  #controller?: AbortController
  #interruption?: Error
  #settlement?: { outcome: Outcome; written: Promise<void>; confirmed: Promise<void> }

  constructor(message: ServiceBusReceivedMessage, options: DeliveryOptions) {
    const received = toReceivedMessage(message, encodedOf)
    this.#settle = options.settle
    this.message = message
    this.source = options.source
    // Added to, not spread: V8 makes a new shape for each object that is spread and then extended.
    const context = Object.assign(received, {
      expiresAt: expiryOf(received),
      attempt: attemptOf(received),
      originalMessageId: originalIdOf(received, options.codec),
      entityPath: options.entityPath,
      isLastDelivery: options.isLastDelivery,
      session: options.session,
      complete: () => this.#settleByHand(complete()),
      abandon: (properties?: Properties) => this.#settleByHand(abandon(properties)),
      deadLetter: (reason: string, description?: string) => this.#settleByHand(deadLetter(reason, description)),
    })
    this.context = withSignalOf(this, context)
  }

  /** Most handlers never ask, and a controller for each message would cost more than the rest of the dispatch. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.#interruption) this.#controller.abort(this.#interruption)
    return this.#controller.signal
  }

  get outcome(): Outcome | undefined {
    return this.#settlement?.outcome
  }

  /** Whether Keelson itself told the handler to stop. */
  get interrupted(): boolean {
    return this.#interruption !== undefined
  }

  interrupt(reason: Error): void {
    this.#interruption ??= reason
    this.#controller?.abort(reason)
  }

  /** Settles, unless that has happened. `written` never rejects. */
  settle(outcome: Outcome): { written: Promise<void>; confirmed: Promise<void> } {
    if (this.#settlement) return this.#settlement
    let onWritten = (): void => {}
    const written = new Promise<void>((resolve) => (onWritten = resolve))
    const confirmed = this.#settle(outcome, onWritten)
    confirmed.then(onWritten, onWritten)
    this.#settlement = { outcome, written, confirmed }
    return this.#settlement
  }

  async #settleByHand(outcome: Outcome): Promise<void> {
    if (this.outcome)
      throw messagingError(
        'INVALID_STATE',
        `Message ${this.context.messageId} is already settled, by ${this.outcome.action}`,
      )
    await this.settle(outcome).confirmed
  }
}
