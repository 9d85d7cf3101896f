import type { ServiceBusReceivedMessage, ServiceBusReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import type { Channel } from '../../client/connection/channel.js'
import type { Connection } from '../../client/connection/connection.js'
import { LockKeeper } from '../../client/lock-keeper.js'
import { abandon, complete, type Outcome } from '../../model/outcomes.js'
import { settle } from '../../client/settle.js'
import { pageSize } from './peek.js'

interface Link {
  channel: Channel
  receiver: ServiceBusReceiver
  deliveries: number
}

interface Held {
  link: Link
  message: ServiceBusReceivedMessage
  lock: LockKeeper
}

/** With one page on top, this stays under the 2,048 deliveries after which an unsettled message stalls its link. */
const deliveriesPerLink = 1_500
const quietMs = 3_000
const releaseTimeoutMs = 30_000

/**
 * Locks chosen dead letters. The broker only hands messages out in order, so those in front of a chosen one are locked
 * too, and stay so until {@link release}.
 */
export class Locker {
  readonly #connection: Connection
  readonly #address: string
  readonly #held = new Map<string, Held>()
  #links: Link[] = []

  constructor(connection: Connection, address: string) {
    this.#connection = connection
    this.#address = address
  }

  /** Receives until all of these are held, or the queue has no more to give. */
  async lock(sequenceNumbers: readonly string[], options: CallOptions): Promise<void> {
    for (;;) {
      const missing = sequenceNumbers.filter((number) => !this.has(number)).length
      if (missing === 0) return
      // Asking for no more than is missing locks no bystander in the usual case. The further away, the longer the strides.
      const count = Math.min(Math.max(missing, this.#held.size - sequenceNumbers.length), pageSize)
      if ((await this.#receive(count, options)) === 0) return
    }
  }

  has(sequenceNumber: string): boolean {
    return this.#held.has(sequenceNumber)
  }

  /** Deletes a held message. */
  remove(sequenceNumber: string, options: CallOptions): Promise<void> {
    return this.#settle(sequenceNumber, complete(), options)
  }

  /** Hands back all that is held. A message that cannot be handed back returns when its lock expires. */
  async release(): Promise<void> {
    for (const { lock } of this.#held.values()) lock.stop()
    await withDeadline({ operation: 'Releasing', timeoutMs: releaseTimeoutMs }, async (signal) => {
      const numbers = [...this.#held.keys()]
      for (let start = 0; start < numbers.length && !signal.aborted; start += pageSize) {
        await Promise.allSettled(
          numbers.slice(start, start + pageSize).map((number) => this.#settle(number, abandon(), {})),
        )
      }
      await this.#closeUnusedLinks()
    }).catch(() => {})
  }

  #receive(count: number, options: CallOptions): Promise<number> {
    return this.#connection.call('Locking dead letters', options, async (channel, abortSignal) => {
      let link = this.#links.at(-1)
      if (link?.channel !== channel || link.deliveries >= deliveriesPerLink) {
        await this.#closeUnusedLinks()
        link = { channel, receiver: channel.createReceiver(this.#address), deliveries: 0 }
        this.#links.push(link)
      }
      link.deliveries += count
      const messages = await link.receiver.receiveMessages(count, { maxWaitTimeInMs: quietMs, abortSignal })
      abortSignal.throwIfAborted()
      for (const message of messages) this.#hold(link, message)
      return messages.length
    })
  }

  async #closeUnusedLinks(): Promise<void> {
    const used = new Set([...this.#held.values()].map(({ link }) => link))
    const unused = this.#links.filter((link) => !used.has(link))
    this.#links = this.#links.filter((link) => used.has(link))
    await Promise.all(unused.map(({ channel, receiver }) => channel.whenClosed(receiver.close())))
  }

  #hold(link: Link, message: ServiceBusReceivedMessage): void {
    const number = String(message.sequenceNumber)
    this.#held.get(number)?.lock.stop()
    const lock = new LockKeeper({
      lockedUntil: message.lockedUntilUtc,
      renew: () =>
        this.#connection.call('Renewing a lock', {}, (channel) =>
          channel.manager(this.#address).renewMessageLock(message),
        ),
      onFailure: (_error, lost) => void (lost && this.#held.delete(number)),
    })
    this.#held.set(number, { link, message, lock })
  }

  async #settle(sequenceNumber: string, outcome: Outcome, options: CallOptions): Promise<void> {
    const held = this.#held.get(sequenceNumber)
    if (!held) throw new Error('Its lock was lost')
    this.#held.delete(sequenceNumber)
    held.lock.stop()
    await this.#connection.call('Settling a dead letter', options, (channel) =>
      settle(channel.manager(this.#address), held.message, outcome),
    )
  }
}
