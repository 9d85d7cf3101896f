import { randomUUID } from 'node:crypto'
import { longestDurationMs } from '../../model/iso-duration.js'
import { checkPropertySizes, withProperties } from '../message/content.js'
import type { EncodedMap } from '../../model/amqp/encoding.js'
import type { StoredMessage } from '../message/stored-message.js'
import { Refusal } from '../refusal.js'
import { setAlarm } from './alarm.js'
import type { Clock } from './clock.js'
import { bySequenceNumber, Lane, type Consumer } from './lane.js'
import { peekPartition } from './partitions.js'
import type { SequenceList } from './sequence-list.js'
import { Sessions } from './sessions.js'
import type { Settings } from './settings.js'

export interface Settlement {
  /** `release` hands a message back without counting the delivery. */
  action: 'complete' | 'abandon' | 'release' | 'defer' | 'dead-letter'
  /** Application properties to set, which is also how a dead letter's reason travels. */
  properties?: EncodedMap
}

export interface QueueOwner {
  readonly clock: Clock
  settings(): Settings
  /** Absent for a dead-letter queue, where nothing expires and deliveries are not counted. */
  deadLetter?(message: StoredMessage, why?: { reason: string; description: string }): void
  /** A receiver has taken the message for good. */
  completed?(message: StoredMessage): void
  /** Whether a receiver waits for dead letters. */
  isWatched?(): boolean
}

type Taker = Pick<Consumer, 'peekLock' | 'holder'>

/** Stores messages, and locks, hands out and settles them. */
export class MessageQueue {
  readonly sessions: Sessions | undefined
  bytes = 0
  scheduledCount = 0
  readonly #owner: QueueOwner
  readonly #lane = new Lane()
  readonly #messages: SequenceList<StoredMessage, bigint>
  readonly #locks = new Map<string, StoredMessage>()
  readonly #expired = new Set<StoredMessage>()

  constructor(owner: QueueOwner, requiresSession = false) {
    this.#owner = owner
    this.#messages = requiresSession ? bySequenceNumber() : this.#lane.messages
    if (!requiresSession) return
    this.sessions = new Sessions({
      lockDurationMs: () => owner.settings().LockDuration,
      unlockMessages: (lane, countDelivery) => [...lane.locked].forEach((held) => this.#giveBack(held, countDelivery)),
    })
  }

  get size(): number {
    return this.#messages.size
  }

  get hasReceivers(): boolean {
    return this.#lane.consumers.size > 0 || this.sessions?.hasWaiters === true
  }

  add(message: StoredMessage): void {
    const lane = this.#store(message)
    if (this.#owner.deadLetter && message.timeToLiveMs < longestDurationMs) {
      message.cancelAlarm = this.#owner.clock.at(message.enqueuedAt + message.timeToLiveMs, () =>
        this.#noteExpired(message),
      )
    }
    lane.ready.add(message)
    this.dispatch(lane)
  }

  /** Holds a message, visible only to peek, until `time`. */
  schedule(message: StoredMessage, time: number, arrive: () => void): void {
    message.state = 'scheduled'
    this.#store(message)
    this.scheduledCount++
    message.cancelAlarm = this.#owner.clock.at(time, () => {
      this.#remove(message)
      arrive()
    })
  }

  cancelScheduled(sequenceNumbers: readonly bigint[]): void {
    for (const message of this.#findAll(sequenceNumbers, 'scheduled')) this.#remove(message)
  }

  peek(from: bigint, count: number, sessionId?: string): StoredMessage[] {
    const messages = sessionId === undefined ? this.#messages : this.sessions?.find(sessionId)?.messages
    return messages ? peekPartition(messages, from, count) : []
  }

  attach(consumer: Consumer): Lane {
    this.#lane.consumers.add(consumer)
    return this.#lane
  }

  /** A session is freed at once. Other locks outlive their link, because the SDK can still settle them. */
  detach(consumer: Consumer, lane?: Lane): void {
    this.sessions?.stopWaiting(consumer)
    if (lane?.consumers.delete(consumer)) this.sessions?.release(lane, false)
  }

  /** Hands out ready messages while a consumer has capacity. */
  dispatch(lane: Lane): void {
    for (let message = lane.ready.first(); message; message = lane.ready.first()) {
      const consumer = lane.nextConsumer()
      if (!consumer) break
      if (this.#hasExpired(message)) {
        this.#expire(message)
        continue
      }
      this.#take(message, consumer)
      consumer.deliver(message)
    }
    this.sessions?.review(lane)
  }

  receiveDeferred(sequenceNumbers: readonly bigint[], taker: Taker, sessionId?: string): StoredMessage[] {
    const lane = this.sessions?.held(sessionId) ?? this.#lane
    for (const number of sequenceNumbers) {
      const message = lane.messages.get(number)
      if (message?.state === 'deferred' && !message.lock && this.#hasExpired(message)) this.#expire(message)
    }
    const messages = this.#findAll(sequenceNumbers, 'deferred', lane.messages)
    for (const message of messages) this.#take(message, taker)
    return messages
  }

  /** Returns the time until which the lock now holds. */
  renewLock(token: string): number {
    if (this.sessions)
      throw new Refusal('not-allowed', "A session's messages have no locks of their own. Renew the session.")
    const message = this.#lockedBy(token)
    return this.#lock(message, token, message.lock?.holder ?? this)
  }

  settle(token: string, { action, properties }: Settlement): void {
    const message = this.#lockedBy(token)
    if (action === 'dead-letter' && !this.#owner.deadLetter) {
      throw new Refusal('not-allowed', 'A message in a dead-letter queue cannot be dead-lettered.')
    }
    if (properties?.size) {
      checkPropertySizes(properties)
      const content = withProperties(message.content, properties)
      this.bytes += content.size - message.content.size
      message.content = content
    }
    if (action === 'complete' || action === 'dead-letter') {
      this.#remove(message)
      if (action === 'dead-letter') this.#owner.deadLetter?.(message)
      else this.#owner.completed?.(message)
    } else if (action === 'defer') {
      this.#unlock(message)
      message.state = 'deferred'
      if (this.#owner.deadLetter) message.deliveryCount++
    } else {
      this.#giveBack(message, action === 'abandon')
    }
  }

  /** As on Azure, an expired message stays, and can be peeked, until the entity is in use. */
  sweep(): void {
    for (const message of this.#expired) {
      this.#expired.delete(message)
      if (message.state === 'active' && !message.lock) this.#expire(message)
    }
  }

  /** Removes and returns the messages that a receiver could take now. */
  takeReady(): StoredMessage[] {
    const messages = this.#lane.ready.all()
    for (const message of messages) this.#remove(message)
    return messages
  }

  /** Takes back every message or session lock, and returns how many those were. */
  loseLocks(countDelivery: boolean): number {
    if (this.sessions) return this.sessions.loseLocks(countDelivery)
    const locked = [...this.#locks.values()]
    for (const message of locked) this.#giveBack(message, countDelivery)
    return locked.length
  }

  loseLocksOf(holder: object): void {
    const locked = [...this.#locks.values()].filter(({ lock }) => lock?.holder === holder)
    for (const message of locked) this.#giveBack(message, false)
  }

  census(): Record<'ready' | 'locked' | 'deferred' | 'scheduled', number> {
    const { size: locked } = this.#locks
    const ready = this.sessions?.readyCount ?? this.#lane.ready.size
    return { ready, locked, deferred: this.size - ready - locked - this.scheduledCount, scheduled: this.scheduledCount }
  }

  purge(): void {
    for (const message of this.#messages.all()) this.#remove(message)
    this.sessions?.clearStates()
  }

  evictConsumers(reason: Refusal): void {
    for (const consumer of this.sessions?.consumers() ?? [...this.#lane.consumers]) consumer.evict(reason)
  }

  /** Stops every timer. */
  close(reason: Refusal): void {
    this.evictConsumers(reason)
    for (const message of this.#messages.all()) {
      message.cancelAlarm?.()
      message.lock?.cancel?.()
    }
  }

  #laneOf({ content }: StoredMessage): Lane {
    return this.sessions?.lane(content.sessionId ?? '') ?? this.#lane
  }

  #store(message: StoredMessage): Lane {
    const lane = this.#laneOf(message)
    lane.messages.add(message)
    if (this.sessions) this.#messages.add(message)
    this.bytes += message.content.size
    return lane
  }

  #remove(message: StoredMessage): void {
    const lane = this.#laneOf(message)
    this.#unlock(message)
    message.cancelAlarm?.()
    this.#expired.delete(message)
    lane.ready.delete(message)
    lane.messages.delete(message)
    if (this.sessions) this.#messages.delete(message)
    if (message.state === 'scheduled') this.scheduledCount--
    this.bytes -= message.content.size
    this.sessions?.review(lane)
  }

  #findAll(numbers: readonly bigint[], state: StoredMessage['state'], within = this.#messages): StoredMessage[] {
    return [...new Set(numbers)].map((number) => {
      const message = within.get(number)
      if (message?.state === state && !message.lock) return message
      throw new Refusal(
        'message-not-found',
        `Failed to lock one or more specified messages. No unlocked ${state} message has the sequence number ${number}.`,
      )
    })
  }

  #take(message: StoredMessage, { peekLock, holder }: Taker): void {
    if (!peekLock) {
      this.#remove(message)
      return this.#owner.completed?.(message)
    }
    const lane = this.#laneOf(message)
    const token = randomUUID()
    lane.ready.delete(message)
    lane.locked.add(message)
    this.#locks.set(token, message)
    if (lane.sessionLock) message.lock = { token, holder, until: lane.sessionLock.until }
    else this.#lock(message, token, holder)
  }

  #lock(message: StoredMessage, token: string, holder: object): number {
    message.lock?.cancel?.()
    const until = Date.now() + this.#owner.settings().LockDuration
    message.lock = { token, holder, until, cancel: setAlarm(until, () => this.#giveBack(message, true)) }
    return until
  }

  #lockedBy(token: string): StoredMessage {
    const message = this.#locks.get(token)
    if (message) return message
    throw new Refusal(
      this.sessions ? 'session-lock-lost' : 'lock-lost',
      this.sessions
        ? 'The session lock has expired, or the message is already settled. Accept a new session.'
        : 'The lock supplied is invalid. Either the lock expired, or the message has already been removed from the queue.',
    )
  }

  #unlock(message: StoredMessage): void {
    if (!message.lock) return
    message.lock.cancel?.()
    this.#locks.delete(message.lock.token)
    this.#laneOf(message).locked.delete(message)
    message.lock = undefined
  }

  #giveBack(message: StoredMessage, countDelivery: boolean): void {
    this.#unlock(message)
    const limit = this.#owner.settings().MaxDeliveryCount
    if (countDelivery && this.#owner.deadLetter && ++message.deliveryCount >= limit) {
      this.#remove(message)
      const description = `Message could not be consumed after ${limit} delivery attempts.`
      this.#owner.deadLetter(message, { reason: 'MaxDeliveryCountExceeded', description })
    } else if (this.#hasExpired(message)) {
      this.#expire(message)
    } else if (message.state === 'active') {
      const lane = this.#laneOf(message)
      lane.ready.add(message)
      this.dispatch(lane)
    }
  }

  #hasExpired({ enqueuedAt, timeToLiveMs }: StoredMessage): boolean {
    return this.#owner.deadLetter !== undefined && this.#owner.clock.now() >= enqueuedAt + timeToLiveMs
  }

  #noteExpired(message: StoredMessage): void {
    this.#expired.add(message)
    if (this.hasReceivers || this.#owner.isWatched?.()) this.sweep()
  }

  /** The messages that wait in a session go with it, so that none is handled without those before it. */
  #expire(message: StoredMessage): void {
    const waiting = this.sessions && message.state === 'active' ? this.#laneOf(message).ready.all() : []
    const expired = [...new Set([message, ...waiting])].sort((a, b) => a.arrival - b.arrival)
    // Removing one offers the session to a waiting receiver, which must not find the others.
    for (const each of waiting) this.#laneOf(each).ready.delete(each)
    for (const each of expired) this.#remove(each)
    if (!this.#owner.settings().DeadLetteringOnMessageExpiration) return
    const why = { reason: 'TTLExpiredException', description: 'The message expired and was dead lettered.' }
    for (const each of expired) this.#owner.deadLetter?.(each, why)
  }
}
