import type { RuleProperties } from '@azure/service-bus'
import { messageOf, type CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import type { BrokerSettings } from '../../client/management/broker-settings.js'
import { readEntity } from '../../client/management/read-entity.js'
import { longestDurationMs, parseIsoDuration } from '../../model/iso-duration.js'
import { compileSqlAction, compileSqlFilter, matchesCorrelation, type RuleMessage } from '../../model/rules/index.js'
import { listAll, mapFewAtOnce } from './management-pages.js'

export interface KnownRule extends RuleProperties {
  matches(message: RuleMessage): boolean
  /** The message as the rule's action leaves it. */
  apply(message: RuleMessage): RuleMessage
}

/** What a queue or subscription does with a message that reaches it. */
export interface Holder {
  requiresSession: boolean
  forwardTo?: string
  /** `Infinity` when messages never expire. */
  timeToLiveMs: number
  deadLettersExpired: boolean
  isDisabled: boolean
}

export interface KnownSubscription extends Holder {
  name: string
  rules: KnownRule[]
}

/** What the management API says of a queue or topic. */
export type Destination =
  | ({ kind: 'queue' } & Holder)
  | { kind: 'topic'; timeToLiveMs: number; subscriptions: KnownSubscription[] }
  | { kind: 'missing' }
  | { kind: 'unreadable'; why: string }

export type ReadDestination = (name: string) => Promise<Destination>

function orElse<T>(work: () => T, fallback: T): T {
  try {
    return work()
  } catch {
    return fallback
  }
}

function toKnownRule(rule: RuleProperties): KnownRule {
  const { filter, action } = rule
  const test =
    'sqlExpression' in filter
      ? compileSqlFilter(filter.sqlExpression, filter.sqlParameters)
      : (message: RuleMessage) => matchesCorrelation(filter, message)
  return {
    ...rule,
    // The broker does not deliver a message on which a filter fails either.
    matches: (message) => orElse(() => test(message), false),
    apply(message) {
      const { sqlExpression, sqlParameters } = action
      return sqlExpression ? orElse(() => compileSqlAction(sqlExpression, sqlParameters)(message), message) : message
    },
  }
}

function toHolder(settings: BrokerSettings & { status?: string }): Holder {
  const timeToLiveMs = parseIsoDuration(settings.defaultMessageTimeToLive ?? '') ?? Infinity
  return {
    requiresSession: settings.requiresSession === true,
    forwardTo: settings.forwardTo?.replace(/^\w+:\/\/[^/]+\//, '') || undefined,
    timeToLiveMs: timeToLiveMs >= longestDurationMs ? Infinity : timeToLiveMs,
    deadLettersExpired: settings.deadLetteringOnMessageExpiration === true,
    isDisabled: settings.status === 'Disabled' || settings.status === 'SendDisabled',
  }
}

async function readDestination(connection: Connection, name: string, options: CallOptions): Promise<Destination> {
  const operation = `Reading "${name}"`
  const readAs = (kind: 'queue' | 'topic'): ReturnType<typeof readEntity> =>
    connection.manage(operation, options, (admin, abortSignal) =>
      readEntity(admin, { kind, address: { name }, settings: {} }, abortSignal),
    )
  const queue = await readAs('queue')
  if (typeof queue !== 'string') return { kind: 'queue', ...toHolder(queue.settings) }
  const topic = await readAs('topic')
  if (typeof topic === 'string') return { kind: 'missing' }
  const found = await listAll(connection, operation, options, (admin, call) => admin.listSubscriptions(name, call))
  const subscriptions = await mapFewAtOnce(found, async (subscription) => {
    const { subscriptionName } = subscription
    const rules = await listAll(connection, operation, options, (admin, call) =>
      admin.listRules(name, subscriptionName, call),
    )
    return { name: subscriptionName, ...toHolder(subscription), rules: rules.map(toKnownRule) }
  })
  return { kind: 'topic', timeToLiveMs: toHolder(topic.settings).timeToLiveMs, subscriptions }
}

/** Makes a function that reads each queue or topic once. */
export function destinationReader(connection: Connection, { signal, timeoutMs }: CallOptions): ReadDestination {
  const known = new Map<string, Promise<Destination>>()
  return (name) => {
    const reading =
      known.get(name) ??
      readDestination(connection, name, { signal, timeoutMs }).catch((error: unknown): Destination => {
        signal?.throwIfAborted()
        return { kind: 'unreadable', why: messageOf(error) }
      })
    known.set(name, reading)
    return reading
  }
}
