import type { ServiceBusReceivedMessage, ServiceBusReceiver } from '@azure/service-bus'
import type { Channel } from '../../client/connection/channel.js'
import { attachHooks, failSettlements } from '../../client/connection/sdk-internals.js'
import { messagingError } from '../../model/errors.js'

/** The most credit that a link is given. With {@link maxLag} it stays under the 2,048 deliveries that rhea can track. */
export const maxCredit = 768

/** rhea frees its buffer only from the oldest unsettled delivery, so one slow message would stall the link for good. */
const maxLag = 1_200

export interface Arrival {
  message: ServiceBusReceivedMessage
  link: ReceiveLink
  /** Asks the broker for another message in this one's place. */
  returnCredit: () => void
  /** Tells the link that the message no longer needs it. */
  release: () => void
}

/** One receiving link with a fixed credit. It is never reattached: a lost or worn link is replaced. */
export class ReceiveLink {
  /** Aborts when the link takes no more messages, because it was retired or lost. */
  readonly ended: AbortSignal
  /** Resolves when the link has ended, its last message is released and it is closed. */
  readonly closed: Promise<void>
  /** Resolves once the link is attached. */
  readonly opened: Promise<void>
  /** Why the link was lost, if it was. */
  loss?: unknown
  /** How many more messages the broker may send. */
  credit: number
  readonly #receiver: ServiceBusReceiver
  readonly #end = new AbortController()
  readonly #unsettled = new Set<number>()
  readonly #subscription: { close(): Promise<void> }
  #delivered = 0
  /** The position of the first message that was unsettled at the latest arrival. */
  #oldest = 0
  #onEmpty?: () => void

  constructor(channel: Channel, address: string, credit: number, onArrival: (arrival: Arrival) => void) {
    this.ended = this.#end.signal
    this.credit = credit
    this.#receiver = channel.createReceiver(address)
    const attaching = new AbortController()
    let attached = false
    let onAttached = (): void => {}
    let onClosed = (): void => {}
    this.closed = new Promise((resolve) => (onClosed = resolve))
    this.opened = new Promise((resolve, reject) => {
      onAttached = resolve
      this.ended.addEventListener('abort', () => reject(this.loss ?? this.ended.reason))
    })
    const onDrop = (): void => this.#lose(channel.ended.reason)
    channel.ended.addEventListener('abort', onDrop)
    this.ended.addEventListener('abort', () => {
      const drained = this.#subscription.close()
      if (!attached || this.loss) attaching.abort()
      void this.#closeWhenEmpty(channel, drained).then(() => {
        channel.ended.removeEventListener('abort', onDrop)
        onClosed()
      })
    })

    this.#subscription = this.#receiver.subscribe(
      {
        ...attachHooks({
          before: () =>
            void (attached && this.#lose(messagingError('UNAVAILABLE', `Service Bus closed the link to "${address}"`))),
          after() {
            attached = true
            onAttached()
          },
        }),
        processMessage: (message) => new Promise((returnCredit) => onArrival(this.#register(message, returnCredit))),
        processError: async ({ error }) => this.#lose(error),
      },
      { autoCompleteMessages: false, maxConcurrentCalls: credit, abortSignal: attaching.signal },
    )
  }

  /** Takes no more messages, but stays open for those that are not yet settled. */
  retire(): void {
    this.#end.abort()
  }

  #register(message: ServiceBusReceivedMessage, giveCredit: () => void): Arrival {
    this.credit--
    const position = this.#delivered++
    this.#unsettled.add(position)
    while (!this.#unsettled.has(this.#oldest)) this.#oldest++
    if (position - this.#oldest >= maxLag) this.retire()
    const release = (): void => {
      this.#unsettled.delete(position)
      if (this.#unsettled.size === 0) this.#onEmpty?.()
    }
    let returned = false
    const returnCredit = (): void => {
      if (!returned) this.credit++
      returned = true
      giveCredit()
    }
    return { message, link: this, returnCredit, release }
  }

  #lose(error: unknown): void {
    this.loss ??= error
    this.retire()
    failSettlements(
      this.#receiver,
      messagingError('UNAVAILABLE', 'The link closed before the settlement was confirmed'),
    )
  }

  async #closeWhenEmpty(channel: Channel, drained: Promise<void>): Promise<void> {
    await channel.whenClosed(drained)
    if (this.#unsettled.size > 0) await new Promise<void>((resolve) => (this.#onEmpty = resolve))
    await channel.whenClosed(this.#receiver.close())
  }
}
