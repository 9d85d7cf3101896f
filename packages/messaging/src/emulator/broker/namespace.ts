import type { Logger } from '@keelson/core'
import { longestDurationMs } from '../../model/iso-duration.js'
import { entityNotFound, Refusal } from '../refusal.js'
import { Clock } from './clock.js'
import type { Entity, Surroundings } from './entity.js'
import type { MessageQueue } from './message-queue.js'
import { Observers } from './observers.js'
import { Queue } from './queue.js'
import { forwardSettings, type EntityKind, type Settings } from './settings.js'
import { defaultMessageBytes, fitToTier, type Tier } from './tiers.js'
import { Topic } from './topic.js'

/** What an AMQP address names: an entity, and its own messages or one of its dead-letter queues. */
export interface Node {
  entity: Entity
  queue: MessageQueue
}

export interface NamespaceOptions {
  maxMessageBytes?: number
  tier?: Tier
  fragileLocks: boolean
  logger: Logger
}

/** The queues and topics. Names ignore letter case. */
export class Namespace implements Surroundings {
  readonly maxMessageBytes: number
  readonly tier: Tier | undefined
  readonly hasFragileLocks: boolean
  readonly clock = new Clock()
  readonly logger: Logger
  readonly observers: Observers
  readonly createdAt = new Date()
  readonly #entities = new Map<string, Entity>()

  constructor({ maxMessageBytes, tier, fragileLocks, logger }: NamespaceOptions) {
    this.maxMessageBytes = maxMessageBytes ?? defaultMessageBytes(tier)
    this.tier = tier
    this.hasFragileLocks = fragileLocks
    this.logger = logger
    this.observers = new Observers(logger)
  }

  find(name: string): Entity | undefined {
    return this.#entities.get(name.toLowerCase())
  }

  get(name: string): Entity {
    const entity = this.find(name)
    if (!entity) throw entityNotFound(name)
    return entity
  }

  topic(name: string): Topic {
    const entity = this.find(name)
    if (!(entity instanceof Topic)) throw entityNotFound(name)
    return entity
  }

  list(kind: 'Queue' | 'Topic'): Entity[] {
    return [...this.#entities.values()].filter((entity) => entity.kind === kind)
  }

  /** Subscriptions too. */
  entities(): Entity[] {
    return [...this.#entities.values()].flatMap((entity) =>
      entity instanceof Topic ? [entity, ...entity.subscriptions.values()] : [entity],
    )
  }

  /** Every place that messages are received from. */
  nodes(): { path: string; queue: MessageQueue }[] {
    return this.entities()
      .filter((entity) => entity instanceof Queue)
      .flatMap(({ path, messages, deadLetters }) => [
        { path, queue: messages },
        { path: `${path}/$DeadLetterQueue`, queue: deadLetters },
      ])
  }

  fitToTier(kind: EntityKind, settings: Settings): Settings {
    return this.tier ? fitToTier(this.tier, kind, settings) : settings
  }

  create(kind: 'Queue' | 'Topic', name: string, settings: Settings): Entity {
    if (name.length > 260 || !/^[\w.-]([\w./~-]*[\w.-])?$/.test(name) || /\/\/|\/subscriptions(\/|$)/i.test(name)) {
      throw new Refusal('invalid', `The name '${name}' must be 1 to 260 letters, digits, ".", "-", "_" or "/".`)
    }
    if (this.find(name)) throw new Refusal('exists', `The messaging entity '${name}' already exists.`)
    const entity = kind === 'Queue' ? new Queue(name, settings, this) : new Topic(name, settings, this)
    this.#entities.set(name.toLowerCase(), entity)
    return entity
  }

  delete(name: string): void {
    this.get(name).close()
    this.#entities.delete(name.toLowerCase())
  }

  /** Refuses a forward that leads nowhere, and warns of settings that have no effect here. */
  checkSettings(path: string, settings: Settings): void {
    for (const setting of forwardSettings) {
      const target = settings[setting]?.path
      if (target === undefined) continue
      if (target.toLowerCase() === path.toLowerCase())
        throw new Refusal('invalid', `'${path}' cannot forward to itself.`)
      if (!this.find(target)) throw new Refusal('invalid', `${setting} names '${target}', which is no queue or topic.`)
    }
    const ignore = (setting: string): void =>
      this.logger.warn({ entity: path, setting }, `The emulator stores ${setting} of '${path}' but does not act on it`)
    if (settings.AutoDeleteOnIdle < longestDurationMs) ignore('AutoDeleteOnIdle')
  }

  resolve(address: string): Node {
    const suffix = /(\/\$transfer)?\/\$deadletterqueue$/i.exec(address)
    const path = address.slice(0, suffix?.index)
    const [, topic, subscription] = /^(.+)\/subscriptions\/([^/]+)$/i.exec(path) ?? []
    const entity = topic && subscription ? this.topic(topic).subscription(subscription) : this.get(path)
    if (!suffix) return { entity, queue: entity.messages }
    if (!(entity instanceof Queue)) throw entityNotFound(address)
    return { entity, queue: suffix[1] ? entity.transferDeadLetters : entity.deadLetters }
  }

  has(address: string): boolean {
    try {
      return Boolean(this.resolve(address))
    } catch (error) {
      if (error instanceof Refusal) return false
      throw error
    }
  }

  close(): void {
    for (const entity of this.#entities.values()) entity.close()
    this.#entities.clear()
    this.clock.stop()
  }
}
