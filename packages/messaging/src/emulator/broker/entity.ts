import { checkHeaders, type Content } from '../message/content.js'
import type { StoredMessage } from '../message/stored-message.js'
import { entityNotFound, Refusal } from '../refusal.js'
import { DuplicateWindow } from './duplicate-window.js'
import type { MessageQueue } from './message-queue.js'
import { immutableSettings, type EntityKind, type Settings } from './settings.js'

/** What an entity needs of its namespace. */
export interface Surroundings {
  readonly maxMessageBytes: number
  /** A queue or topic. */
  find(name: string): Entity | undefined
}

export interface Counts {
  active: number
  scheduled: number
  deadLetter: number
  transferDeadLetter: number
}

/** The sending side, which queues and topics share: limits, duplicate detection and scheduling. */
export abstract class Entity {
  abstract readonly kind: EntityKind
  /** A topic's holds only scheduled messages. */
  abstract readonly messages: MessageQueue
  abstract readonly bytes: number
  readonly path: string
  readonly createdAt = new Date()
  updatedAt = this.createdAt
  accessedAt = Date.now()
  settings: Settings
  /** Each ends a link that is attached to this entity. */
  readonly onClose = new Set<(reason: Refusal) => void>()
  protected readonly surroundings: Surroundings
  readonly #duplicates = new DuplicateWindow()
  #lastSequenceNumber = 0

  constructor(path: string, settings: Settings, surroundings: Surroundings) {
    this.path = path
    this.settings = settings
    this.surroundings = surroundings
  }

  abstract counts(): Counts

  /** Takes in a message that is due, and returns its sequence number. `hops` counts the forwards so far. */
  protected abstract arrive(content: Content, hops: number): number

  get maxMessageBytes(): number {
    const kilobytes = this.settings.MaxMessageSizeInKilobytes
    return kilobytes ? kilobytes * 1024 : this.surroundings.maxMessageBytes
  }

  update(settings: Settings): void {
    const changed = immutableSettings.find((name) => settings[name] !== this.settings[name])
    if (changed) throw new Refusal('invalid', `${changed} of '${this.path}' cannot be changed after it is created.`)
    this.settings = settings
    this.updatedAt = new Date()
  }

  checkEnabled(direction: 'Send' | 'Receive'): void {
    const { Status } = this.settings
    if (Status !== 'Disabled' && Status !== `${direction}Disabled`) return
    throw new Refusal('disabled', `The messaging entity '${this.path}' has the status ${Status}.`)
  }

  /** Stores all of a client's messages or none, and returns their sequence numbers. */
  send(contents: readonly Content[], encodedBytes: number): number[] {
    if (encodedBytes > this.maxMessageBytes) {
      const limit = `'${this.path}' takes at most ${this.maxMessageBytes}`
      throw new Refusal('too-large', `The message or batch has ${encodedBytes} bytes, and ${limit}.`)
    }
    contents.forEach(checkHeaders)
    return this.accept(contents, 0)
  }

  /** Like {@link send}, for messages that are already inside the broker. */
  accept(contents: readonly Content[], hops: number): number[] {
    this.checkEnabled('Send')
    const { RequiresSession, MaxSizeInMegabytes } = this.settings
    if (RequiresSession && contents.some(({ sessionId }) => !sessionId)) {
      throw new Refusal('not-allowed', `The SessionId was not set on a message, and '${this.path}' requires sessions.`)
    }
    if (contents.reduce((bytes, { size }) => bytes + size, this.bytes) > MaxSizeInMegabytes * 2 ** 20) {
      throw new Refusal('quota', `'${this.path}' has reached its maximum size of ${MaxSizeInMegabytes} MB.`)
    }
    this.accessedAt = Date.now()
    return contents.map((content) => this.#admit(content, hops))
  }

  close(): void {
    const reason = entityNotFound(this.path)
    this.messages.close(reason)
    for (const end of this.onClose) end(reason)
  }

  protected nextSequenceNumber(): number {
    return ++this.#lastSequenceNumber
  }

  protected stamp(content: Content): StoredMessage {
    return {
      content,
      sequenceNumber: this.nextSequenceNumber(),
      enqueuedAt: Date.now(),
      timeToLiveMs: Math.min(content.timeToLiveMs ?? Infinity, this.settings.DefaultMessageTimeToLive),
      state: 'active',
      deliveryCount: 0,
    }
  }

  #admit(content: Content, hops: number): number {
    const { RequiresDuplicateDetection, DuplicateDetectionHistoryTimeWindow } = this.settings
    if (RequiresDuplicateDetection && !this.#duplicates.admit(content.messageId, DuplicateDetectionHistoryTimeWindow)) {
      return this.nextSequenceNumber()
    }
    const { scheduledAt = 0 } = content
    if (!(scheduledAt > Date.now())) return this.arrive(content, hops)
    const message = this.stamp(content)
    this.messages.schedule(message, scheduledAt, (due) => this.arrive(due, hops))
    return message.sequenceNumber
  }
}
