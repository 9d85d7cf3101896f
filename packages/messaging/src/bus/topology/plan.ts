import { isDeepStrictEqual } from 'node:util'
import type { RuleProperties } from '@azure/service-bus'
import { sameName } from '../../model/entities/entity-path.js'
import { parseIsoDuration } from '../../model/iso-duration.js'
import { toBrokerRules, toBrokerSettings, withoutUndefined } from '../../client/management/broker-settings.js'
import type { ActualEntity } from '../../client/management/read-entity.js'
import type { Requirement } from './requirements.js'

/** One difference between the declared entities and the namespace. A `conflict` cannot be applied. */
export interface TopologyChange {
  /** `conflict` is a difference that only deleting the entity could mend, which Keelson never does. */
  action: 'create' | 'update' | 'create-rule' | 'update-rule' | 'delete-rule' | 'conflict'
  path: string
  rule?: string
  /** The difference in words. */
  description: string
}

const immutable = ['requiresSession', 'requiresDuplicateDetection']
const durations = ['lockDuration', 'defaultMessageTimeToLive', 'duplicateDetectionHistoryTimeWindow']

function sameSetting(name: string, wanted: unknown, actual: unknown): boolean {
  if (durations.includes(name)) return parseIsoDuration(String(wanted)) === parseIsoDuration(String(actual))
  // The broker answers with the full URL of the entity that it forwards to.
  if (name === 'forwardTo') return sameName(String(wanted), String(actual).replace(/^\w+:\/\/[^/]+\//, ''))
  return wanted === actual
}

function comparable({ filter, action }: RuleProperties): object {
  const matching = 'sqlExpression' in filter ? { sql: filter.sqlExpression.trim() } : withoutUndefined(filter)
  return { matching, action: action.sqlExpression?.trim() }
}

/** Additions and updates come before deletions, so that no wanted message meets a gap. */
function planRules(
  path: string,
  wanted: readonly RuleProperties[],
  actual: readonly RuleProperties[],
): TopologyChange[] {
  const change = (action: TopologyChange['action'], rule: string, state: string): TopologyChange => ({
    action,
    path,
    rule,
    description: `rule "${rule}" of subscription "${path}" ${state}`,
  })
  const written = wanted.flatMap((rule) => {
    const existing = actual.find(({ name }) => sameName(name, rule.name))
    if (!existing) return [change('create-rule', rule.name, 'is missing')]
    return isDeepStrictEqual(comparable(existing), comparable(rule))
      ? []
      : [change('update-rule', rule.name, 'has another filter or action')]
  })
  const surplus = actual.filter(({ name }) => !wanted.some((rule) => sameName(rule.name, name)))
  return [...written, ...surplus.map(({ name }) => change('delete-rule', name, 'is not among its rules'))]
}

/** The steps from what the broker has to what is required of one entity. */
export function planEntity({ kind, path, settings }: Requirement, actual: ActualEntity): TopologyChange[] {
  const subject = `${kind} "${path}"`
  if (actual === 'missing') return [{ action: 'create', path, description: `${subject} is missing` }]
  if (actual === 'other-kind')
    return [{ action: 'conflict', path, description: `"${path}" exists, but is not a ${kind}` }]
  const has: Record<string, unknown> = { ...actual.settings }
  const differences = Object.entries(toBrokerSettings(settings))
    .filter(([name, value]) => !sameSetting(name, value, has[name]))
    .map(([name, value]): TopologyChange => {
      const description = `${subject} has ${name} ${JSON.stringify(has[name] ?? null)} instead of ${JSON.stringify(value)}`
      if (!immutable.includes(name)) return { action: 'update', path, description }
      return { action: 'conflict', path, description: `${description}, which cannot change without recreating it` }
    })
  return [...differences, ...(settings.rules ? planRules(path, toBrokerRules(settings.rules), actual.rules ?? []) : [])]
}
