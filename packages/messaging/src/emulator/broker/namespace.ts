import type { Logger } from '@keelson/core'
import { longestDurationMs } from '../../model/iso-duration.js'
import { entityNotFound, Refusal } from '../refusal.js'
import type { Entity, Surroundings } from './entity.js'
import type { MessageQueue } from './message-queue.js'
import { Queue } from './queue.js'
import { forwardSettings, type Settings } from './settings.js'
import { Topic } from './topic.js'

/** What an AMQP address names: an entity, and its own messages or one of its dead-letter queues. */
export interface Node {
  entity: Entity
  queue: MessageQueue
}

/** The queues and topics. Names ignore letter case. */
export class Namespace implements Surroundings {
  readonly maxMessageBytes: number
  readonly logger: Logger
  readonly createdAt = new Date()
  readonly #entities = new Map<string, Entity>()

  constructor(maxMessageBytes: number, logger: Logger) {
    this.maxMessageBytes = maxMessageBytes
    this.logger = logger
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

  create(kind: 'Queue' | 'Topic', name: string, settings: Settings): Entity {
    if (name.length > 260 || !/^\w([\w./~-]*\w)?$/.test(name) || /\/\/|\/subscriptions(\/|$)/i.test(name)) {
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
      const target = settings[setting]
      if (target === undefined) continue
      if (target.toLowerCase() === path.toLowerCase())
        throw new Refusal('invalid', `'${path}' cannot forward to itself.`)
      if (!this.find(target)) throw new Refusal('invalid', `${setting} names '${target}', which is no queue or topic.`)
    }
    const ignore = (setting: string): void =>
      this.logger.warn({ entity: path, setting }, `The emulator stores ${setting} of '${path}' but does not act on it`)
    if (settings.EnablePartitioning) ignore('EnablePartitioning')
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

  close(): void {
    for (const entity of this.#entities.values()) entity.close()
    this.#entities.clear()
  }
}
