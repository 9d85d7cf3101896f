import type { CorrelationRuleFilter, RuleProperties } from '@azure/service-bus'
import { correlationFields, type EntitySettings, type Rule } from '../../model/entities/entity-settings.js'
import { formatIsoDuration } from '../../model/iso-duration.js'

/** An entity's properties, by the names of the SDK's management client. */
export interface BrokerSettings {
  maxDeliveryCount?: number
  lockDuration?: string
  defaultMessageTimeToLive?: string
  requiresSession?: boolean
  deadLetteringOnMessageExpiration?: boolean
  requiresDuplicateDetection?: boolean
  duplicateDetectionHistoryTimeWindow?: string
  forwardTo?: string
}

export function withoutUndefined<T extends object>(object: T): T {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T
}

const iso = (ms: number | undefined): string | undefined => (ms === undefined ? undefined : formatIsoDuration(ms))

/** Only the settings that are given. */
export function toBrokerSettings(settings: EntitySettings): BrokerSettings {
  return withoutUndefined({
    maxDeliveryCount: settings.maxDeliveryCount,
    lockDuration: iso(settings.lockDurationMs),
    defaultMessageTimeToLive: iso(settings.timeToLiveMs),
    requiresSession: settings.requiresSession,
    deadLetteringOnMessageExpiration: settings.deadLetterOnExpiry,
    requiresDuplicateDetection: settings.duplicateDetectionMs === undefined ? undefined : true,
    duplicateDetectionHistoryTimeWindow: iso(settings.duplicateDetectionMs),
    forwardTo: settings.forwardTo,
  })
}

const matchAll: RuleProperties = { name: '$Default', filter: { sqlExpression: '1=1' }, action: {} }

function toBrokerRule(rule: Rule): RuleProperties {
  const action = rule.action === undefined ? {} : { sqlExpression: rule.action }
  if ('filter' in rule && rule.filter !== undefined)
    return { name: rule.name, filter: { sqlExpression: rule.filter }, action }
  const given: Partial<Record<(typeof correlationFields)[number], string>> & {
    name: string
    properties?: CorrelationRuleFilter['applicationProperties']
  } = rule
  const filter: CorrelationRuleFilter = withoutUndefined(
    Object.fromEntries(correlationFields.map((field) => [field, given[field]])),
  )
  // The SDK throws on an empty object here.
  if (Object.keys(given.properties ?? {}).length > 0) filter.applicationProperties = given.properties
  return { name: rule.name, filter, action }
}

/** A subscription with no rule gets no messages, so an empty list stands for the rule that matches all. */
export function toBrokerRules(rules: readonly Rule[]): RuleProperties[] {
  return rules.length === 0 ? [matchAll] : rules.map(toBrokerRule)
}
