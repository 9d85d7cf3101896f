import type { RuleProperties } from '@azure/service-bus'
import { messageOf, type CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { compileSqlFilter, matchesCorrelation, type RuleMessage } from '../../model/rules/index.js'
import { listRules, readEntity } from '../../client/management/read-entity.js'

export interface KnownRule extends RuleProperties {
  matches(message: RuleMessage): boolean
}

export interface KnownSubscription {
  name: string
  requiresSession: boolean
  rules: KnownRule[]
}

/** What the management API says of a queue or topic. */
export type Destination =
  | { kind: 'queue'; requiresSession: boolean }
  | { kind: 'topic'; subscriptions: KnownSubscription[] }
  | { kind: 'missing' }
  | { kind: 'unreadable'; why: string }

function toKnownRule(rule: RuleProperties): KnownRule {
  const { filter } = rule
  if (!('sqlExpression' in filter)) return { ...rule, matches: (message) => matchesCorrelation(filter, message) }
  const test = compileSqlFilter(filter.sqlExpression, filter.sqlParameters)
  return {
    ...rule,
    matches(message) {
      try {
        return test(message)
      } catch {
        // The broker does not deliver a message on which a filter fails either.
        return false
      }
    },
  }
}

export async function readDestination(
  connection: Connection,
  name: string,
  { signal, timeoutMs }: CallOptions,
): Promise<Destination> {
  try {
    return await connection.manage(
      `Reading "${name}"`,
      { signal, timeoutMs },
      async (admin, abortSignal): Promise<Destination> => {
        const asQueue = await readEntity(admin, { kind: 'queue', address: { name }, settings: {} }, abortSignal)
        if (typeof asQueue !== 'string')
          return { kind: 'queue', requiresSession: asQueue.settings.requiresSession === true }
        if ((await readEntity(admin, { kind: 'topic', address: { name }, settings: {} }, abortSignal)) === 'missing')
          return { kind: 'missing' }
        const subscriptions: KnownSubscription[] = []
        for await (const { subscriptionName, requiresSession } of admin.listSubscriptions(name, { abortSignal })) {
          const rules = await listRules(admin, name, subscriptionName, abortSignal)
          subscriptions.push({ name: subscriptionName, requiresSession, rules: rules.map(toKnownRule) })
        }
        return { kind: 'topic', subscriptions }
      },
    )
  } catch (error) {
    signal?.throwIfAborted()
    return { kind: 'unreadable', why: messageOf(error) }
  }
}
