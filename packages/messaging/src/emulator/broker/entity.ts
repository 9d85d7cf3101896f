import { checkHeaders, type Content } from '../message/content.js'
import type { StoredMessage } from '../message/stored-message.js'
import { entityNotFound, Refusal } from '../refusal.js'
import type { Clock } from './clock.js'
import { DuplicateWindow } from './duplicate-window.js'
import type { MessageQueue } from './message-queue.js'
import type { Observers } from './observers.js'
import { checkPartitionKeys, choosePartition, partitionCount, startOfPartition } from './partitions.js'
import { immutableSettings, type EntityKind, type Settings } from './settings.js'

/** What an entity needs of its namespace. */
export interface Surroundings {
  readonly maxMessageBytes: number
  readonly clock: Clock
  readonly hasFragileLocks: boolean
  readonly observers: Observers
  /** A queue or topic. */
  find(name: string): Entity | undefined
}

export interface Counts {
  active: number
  scheduled: number
  deadLetter: number
  transferDeadLetter: number
}

/** How a message came to an entity. */
export interface Route {
  /** The forwards so far. */
  hops: number
  partition: number
  /** Its number on the topic, when it comes to a subscription. */
  topicSequenceNumber?: bigint
}

const mostInBatch = 4500
const largestBatchBytes = 2 ** 20

/** The sending side, which queues and topics share: limits, duplicate detection and scheduling. */
export abstract class Entity {
  abstract readonly kind: EntityKind
  /** A topic's holds only scheduled messages. */
  abstract readonly messages: MessageQueue
  abstract readonly bytes: number
  readonly path: string
  readonly createdAt = new Date()
  updatedAt = this.createdAt
  /** Unset until it is first used. */
  accessedAt?: number
  settings: Settings
  /** Each ends a link that is attached to this entity. */
  readonly onClose = new Set<(reason: Refusal) => void>()
  readonly clock: Clock
  protected readonly surroundings: Surroundings
  readonly #duplicates = new DuplicateWindow()
  /** By partition. */
  readonly #lastSequenceNumbers = new Map<number, bigint>()
  #arrivals = 0
  #sends = 0

  constructor(path: string, settings: Settings, surroundings: Surroundings) {
    this.path = path
    this.settings = settings
    this.clock = surroundings.clock
    this.surroundings = surroundings
  }

  abstract counts(): Counts

  /** Takes in a message that is due, and returns its sequence number. */
  protected abstract arrive(content: Content, route: Route): bigint

  get maxMessageBytes(): number {
    const kilobytes = this.settings.MaxMessageSizeInKilobytes
    return kilobytes ? kilobytes * 1024 : this.surroundings.maxMessageBytes
  }

  /** Large messages must be sent one by one. */
  get maxBatchBytes(): number {
    return Math.min(this.maxMessageBytes, Math.max(largestBatchBytes, this.surroundings.maxMessageBytes))
  }

  /** Each partition has the size that was asked for. */
  get maxMegabytes(): number {
    return this.settings.MaxSizeInMegabytes * (this.settings.EnablePartitioning ? partitionCount : 1)
  }

  get creditsPerMessage(): number {
    return 1
  }

  update(settings: Settings): void {
    const changed = immutableSettings.find((name) => settings[name] !== this.settings[name])
    if (changed === 'EnablePartitioning') {
      throw new Refusal('invalid', `Partitioning cannot be changed for ${this.kind}. Create '${this.path}' anew.`)
    }
    if (changed) {
      throw new Refusal(
        'invalid',
        `The value for the ${changed} property of an existing ${this.kind} cannot be changed.`,
      )
    }
    this.settings = settings
    this.updatedAt = new Date()
  }

  checkEnabled(direction: 'Send' | 'Receive'): void {
    const { Status } = this.settings
    if (Status !== 'Disabled' && Status !== `${direction}Disabled`) return
    throw new Refusal('disabled', `Messaging entity '${this.path}' is currently disabled: its status is ${Status}.`)
  }

  /** Applies the limits that a batch has beyond those of its messages. */
  checkBatch(contents: readonly Content[], encodedBytes: number): void {
    this.#checkSize(encodedBytes, this.maxBatchBytes)
    if (contents.length > mostInBatch) {
      throw new Refusal('too-large', `The batch has ${contents.length} messages, and the limit is ${mostInBatch}.`)
    }
    if (this.settings.EnablePartitioning) checkPartitionKeys(contents, this.settings.RequiresDuplicateDetection)
  }

  /** Stores all of a client's messages or none, and returns their sequence numbers. */
  send(contents: readonly Content[], encodedBytes: number): bigint[] {
    const { EnablePartitioning, RequiresDuplicateDetection } = this.settings
    this.#checkSize(encodedBytes, this.maxMessageBytes)
    for (const content of contents) {
      checkHeaders(content)
      if (EnablePartitioning) checkPartitionKeys([content], RequiresDuplicateDetection)
    }
    const sequenceNumbers = this.accept(contents, 0)
    for (const content of contents) this.surroundings.observers.tell('sent', this.path, content)
    return sequenceNumbers
  }

  /** Like {@link send}, for messages that are already inside the broker. */
  accept(contents: readonly Content[], hops: number): bigint[] {
    this.checkEnabled('Send')
    const { RequiresSession, EnablePartitioning, RequiresDuplicateDetection } = this.settings
    if (RequiresSession && contents.some(({ sessionId }) => sessionId === undefined)) {
      throw new Refusal(
        'not-allowed',
        `The SessionId was not set on a message, and it cannot be sent to the entity '${this.path}', which requires sessions.`,
      )
    }
    if (contents.reduce((bytes, { size }) => bytes + size, this.bytes) > this.maxMegabytes * 2 ** 20) {
      throw new Refusal(
        'quota',
        `The maximum entity size has been reached or exceeded for '${this.path}': ${this.maxMegabytes} MB.`,
      )
    }
    this.accessedAt = Date.now()
    // A step of 7 visits all 16 partitions out of order, so that sequence numbers do not follow arrival.
    const turn = 7 * ++this.#sends
    return contents.map((content) => {
      const partition = EnablePartitioning ? choosePartition(content, RequiresDuplicateDetection, turn) : 0
      return this.#admit(content, { hops, partition })
    })
  }

  purge(): void {
    this.messages.purge()
    this.#duplicates.clear()
  }

  close(): void {
    const reason = entityNotFound(this.path)
    this.messages.close(reason)
    for (const end of this.onClose) end(reason)
  }

  protected stamp(content: Content, { partition, topicSequenceNumber }: Route): StoredMessage {
    const sequenceNumber = (this.#lastSequenceNumbers.get(partition) ?? startOfPartition(partition)) + 1n
    this.#lastSequenceNumbers.set(partition, sequenceNumber)
    return {
      content,
      sequenceNumber,
      enqueuedSequenceNumber: topicSequenceNumber,
      arrival: ++this.#arrivals,
      enqueuedAt: this.clock.now(),
      timeToLiveMs: Math.min(content.timeToLiveMs ?? Infinity, this.settings.DefaultMessageTimeToLive),
      state: 'active',
      deliveryCount: 0,
      lock: undefined,
      cancelAlarm: undefined,
    }
  }

  #checkSize(bytes: number, limit: number): void {
    if (bytes <= limit) return
    throw new Refusal(
      'too-large',
      `The received message (size:${bytes} bytes) exceeds the limit (${limit} bytes) currently allowed on the link.`,
    )
  }

  #isDuplicate({ messageId, sessionId, partitionKey }: Content): boolean {
    const { RequiresDuplicateDetection, DuplicateDetectionHistoryTimeWindow, EnablePartitioning } = this.settings
    if (!RequiresDuplicateDetection) return false
    const identity = EnablePartitioning ? JSON.stringify([messageId, sessionId ?? partitionKey]) : messageId
    return !this.#duplicates.admit(identity, DuplicateDetectionHistoryTimeWindow, this.clock.now())
  }

  #admit(content: Content, route: Route): bigint {
    if (this.#isDuplicate(content)) return this.stamp(content, route).sequenceNumber
    const { scheduledAt = 0, wasScheduled } = content
    if (wasScheduled || !(scheduledAt > Date.now())) return this.arrive(content, route)
    const message = this.stamp(content, route)
    const arrive = (): bigint => this.arrive({ ...content, wasScheduled: true }, route)
    this.messages.schedule(message, scheduledAt + this.clock.aheadMs, arrive)
    return message.sequenceNumber
  }
}
