import { longestDurationMs } from '../../model/iso-duration.js'
import type { RuleMessage } from '../../model/rules/index.js'
import { withProperties, type Content } from '../message/content.js'
import { encode } from '../../model/amqp/encoding.js'
import { toRuleMessage } from '../message/rule-view.js'
import { entityNotFound, Refusal } from '../refusal.js'
import { Entity, type Counts, type Route, type Surroundings } from './entity.js'
import { MessageQueue } from './message-queue.js'
import { Queue } from './queue.js'
import { RuleSet, type RuleDefinition } from './rule-set.js'
import type { EntityKind, Settings } from './settings.js'

const mostSubscriptions = 2000

export class Subscription extends Queue {
  override readonly kind: EntityKind = 'Subscription'
  readonly rules: RuleSet

  constructor(path: string, settings: Settings, surroundings: Surroundings, rules: RuleSet) {
    super(path, settings, surroundings)
    this.rules = rules
    // Azure counts a subscription's creation as a use, but not a queue's.
    this.accessedAt = Date.now()
  }

  /** Takes the copies that its rules select. */
  offer(content: Content, message: RuleMessage, route: Route): void {
    if (this.settings.Status === 'Disabled' || this.settings.Status === 'SendDisabled') return
    for (const { content: copy, failure } of this.rules.select(content, message)) {
      if (!failure) this.arrive(copy, route)
      else if (this.settings.DeadLetteringOnFilterEvaluationExceptions) {
        const marked = withProperties(copy, [['DeadLetterSource', encode('FilteringEngine')]])
        this.deadLetter(this.stamp(marked, route), failure, route.hops)
      }
    }
  }
}

export class Topic extends Entity {
  readonly kind: EntityKind = 'Topic'
  readonly messages = new MessageQueue({ clock: this.clock, settings: () => this.settings })
  /** By lower-case name. */
  readonly subscriptions = new Map<string, Subscription>()

  get bytes(): number {
    let bytes = this.messages.bytes
    for (const subscription of this.subscriptions.values()) bytes += subscription.bytes
    return bytes
  }

  /** Each evaluation of a filter costs a credit too. */
  override get creditsPerMessage(): number {
    let credits = 1
    for (const { rules } of this.subscriptions.values()) credits += rules.size
    return credits
  }

  counts(): Counts {
    return { active: 0, scheduled: this.messages.scheduledCount, deadLetter: 0, transferDeadLetter: 0 }
  }

  subscription(name: string): Subscription {
    const subscription = this.subscriptions.get(name.toLowerCase())
    if (!subscription) throw entityNotFound(this.#pathOf(name))
    return subscription
  }

  subscribe(name: string, settings: Settings, rules: readonly RuleDefinition[]): Subscription {
    const path = this.#pathOf(name)
    if (name.length > 50 || !/^[\w.-]+$/.test(name)) {
      throw new Refusal('invalid', `The subscription name '${name}' must be 1 to 50 letters, digits, ".", "-" or "_".`)
    }
    if (this.subscriptions.has(name.toLowerCase())) {
      throw new Refusal('exists', `The messaging entity '${path}' already exists.`)
    }
    if (this.subscriptions.size >= mostSubscriptions) {
      throw new Refusal('quota', `A topic may have at most ${mostSubscriptions} subscriptions.`)
    }
    const sqlFilters = (): number =>
      [...this.subscriptions.values()].reduce((sum, each) => sum + each.rules.sqlFilters, 0)
    const subscription = new Subscription(path, settings, this.surroundings, new RuleSet(rules, sqlFilters))
    this.subscriptions.set(name.toLowerCase(), subscription)
    return subscription
  }

  unsubscribe(name: string): void {
    this.subscription(name).close()
    this.subscriptions.delete(name.toLowerCase())
  }

  override close(): void {
    super.close()
    for (const subscription of this.subscriptions.values()) subscription.close()
  }

  protected arrive(sent: Content, route: Route): bigint {
    const { sequenceNumber, timeToLiveMs } = this.stamp(sent, route)
    const content = timeToLiveMs < longestDurationMs ? { ...sent, timeToLiveMs } : sent
    const message = toRuleMessage(content, sequenceNumber)
    const onward = { ...route, topicSequenceNumber: sequenceNumber }
    for (const subscription of this.subscriptions.values()) subscription.offer(content, message, onward)
    return sequenceNumber
  }

  #pathOf(name: string): string {
    return `${this.path}/Subscriptions/${name}`
  }
}
