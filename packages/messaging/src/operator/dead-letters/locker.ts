import type { ServiceBusReceivedMessage, ServiceBusReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import type { Channel } from '../../client/connection/channel.js'
import type { Connection } from '../../client/connection/connection.js'
import { LockKeeper, LockTerms } from '../../client/lock-keeper.js'
import { readEntity } from '../../client/management/read-entity.js'
import { parseEntityPath } from '../../model/entities/entity-path.js'
import { parseIsoDuration } from '../../model/iso-duration.js'
import { abandon, complete, type Outcome } from '../../model/outcomes.js'
import { settle } from '../../client/settle.js'
import { hasReason } from '../../model/errors.js'
import type { Peeked } from './peek.js'
import { addressOf, type Place } from './store.js'
import { numberOf, pageSize, partitionOf } from './walk.js'

interface Link {
  channel: Channel
  receiver: ServiceBusReceiver
  deliveries: number
}

interface Held {
  /** Absent for a deferred message, which comes through the management link. */
  link?: Link
  message: ServiceBusReceivedMessage
  lock: LockKeeper
}

/** With one page on top, this stays under the 2,048 deliveries after which an unsettled message stalls its link. */
const deliveriesPerLink = 1_500
const quietMs = 3_000
const releaseTimeoutMs = 30_000
/** How many messages behind the wanted ones may come before those count as taken. Partitions hand theirs out in any order. */
const mostBehind = { samePartition: 30, otherPartitions: 2_000 }

export const notLockable =
  "another receiver has locked or removed it. A lock that a killed run left ends with the entity's lock duration, 1 minute by default and 5 at most: try again then"

/** Makes a function that counts the received messages which lie behind all that are wanted. */
function behindCounter(wanted: readonly Peeked[]): (received: ServiceBusReceivedMessage[]) => typeof mostBehind {
  const lastOf = new Map(wanted.map(({ raw }) => [partitionOf(numberOf(raw)), numberOf(raw)]))
  const newest = Math.max(...wanted.map(({ message }) => message.enqueuedAt.getTime()))
  const behind = { samePartition: 0, otherPartitions: 0 }
  return (received) => {
    for (const message of received) {
      const last = lastOf.get(partitionOf(numberOf(message)))
      if (last !== undefined && numberOf(message) <= last) continue
      if (last !== undefined && lastOf.size === 1) behind.samePartition++
      else if (Number(message.enqueuedTimeUtc) > newest) behind.otherPartitions++
    }
    return behind
  }
}

/** Each held lock is renewed by a request of its own, and less often when its duration is known. That needs the Manage right. */
async function readLockTerms(connection: Connection, entityPath: string, options: CallOptions): Promise<LockTerms> {
  const address = parseEntityPath(entityPath)
  const kind = address.subscription === undefined ? 'queue' : 'subscription'
  const found = await connection
    .manage(`Reading "${entityPath}"`, { signal: options.signal, timeoutMs: 3_000 }, (admin, abortSignal) =>
      readEntity(admin, { kind, address, settings: {} }, abortSignal),
    )
    .catch(() => undefined)
  return new LockTerms(typeof found === 'object' ? parseIsoDuration(found.settings.lockDuration ?? '') : undefined)
}

/**
 * Locks chosen messages. The broker only hands messages out in order, so those in front of a chosen one are locked
 * too, and stay so until {@link release}.
 */
export class Locker {
  readonly #connection: Connection
  readonly #entityPath: string
  readonly #address: string
  /** Each message that is handed back to a live queue has used one of its deliveries. */
  readonly #isLive: boolean
  readonly #held = new Map<string, Held>()
  #links: Link[] = []
  #terms?: LockTerms

  constructor(connection: Connection, place: Place) {
    this.#connection = connection
    this.#entityPath = place.entityPath
    this.#address = addressOf(place)
    this.#isLive = place.store === 'active'
  }

  /** Receives until all of these are held, or the queue has passed them by or has no more to give. */
  async lock(letters: readonly Peeked[], options: CallOptions): Promise<void> {
    if (letters.length > 0) this.#terms ??= await readLockTerms(this.#connection, this.#entityPath, options)
    for (const { raw, message } of letters) if (message.state === 'deferred') await this.#takeDeferred(raw, options)
    const wanted = letters.filter(({ message }) => message.state !== 'deferred')
    const countBehind = behindCounter(wanted)
    for (let taken = 0; ;) {
      const missing = wanted.filter(({ message }) => !this.has(message.sequenceNumber)).length
      if (missing === 0) return
      // Asking for no more than is missing locks no bystander in the usual case. The further away, the longer the strides.
      const received = await this.#receive(Math.min(Math.max(missing, this.#isLive ? 0 : taken), pageSize), options)
      const { samePartition, otherPartitions } = countBehind(received)
      if (received.length === 0 || samePartition > (this.#isLive ? 0 : mostBehind.samePartition)) return
      if (otherPartitions > mostBehind.otherPartitions) return
      taken += received.length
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

  async #takeDeferred({ sequenceNumber }: ServiceBusReceivedMessage, options: CallOptions): Promise<void> {
    try {
      const messages = await this.#connection.call('Locking a deferred message', options, (channel, abortSignal) =>
        channel.manager(this.#address).receiveDeferredMessages(sequenceNumber ?? [], { abortSignal }),
      )
      for (const message of messages) this.#hold(undefined, message)
    } catch (error) {
      if (!hasReason(error, 'MESSAGE_NOT_FOUND')) throw error
    }
  }

  #receive(count: number, options: CallOptions): Promise<ServiceBusReceivedMessage[]> {
    return this.#connection.call('Locking messages', options, async (channel, abortSignal) => {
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
      return messages
    })
  }

  async #closeUnusedLinks(): Promise<void> {
    const used = new Set([...this.#held.values()].map(({ link }) => link))
    const unused = this.#links.filter((link) => !used.has(link))
    this.#links = this.#links.filter((link) => used.has(link))
    await Promise.all(unused.map(({ channel, receiver }) => channel.whenClosed(receiver.close())))
  }

  #hold(link: Link | undefined, message: ServiceBusReceivedMessage): void {
    const number = String(message.sequenceNumber)
    this.#held.get(number)?.lock.stop()
    const lock = new LockKeeper({
      lockedUntil: message.lockedUntilUtc,
      terms: this.#terms,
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
    await this.#connection.call('Settling a message', options, (channel) =>
      settle(channel.manager(this.#address), held.message, outcome),
    )
  }
}
