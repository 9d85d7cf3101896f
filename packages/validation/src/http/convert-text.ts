import type { RuleSpec, ValueType } from '../declaration/rule-spec.js'
import { requirePlan, type Plan } from '../engine/plan.js'
import { isRecord } from '../rules/collections.js'

const decimal = /^[+-]?(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i

/** Query strings are shallow. What lies deeper stays text, and fails its rule. */
const maxDepth = 16

function typeOf(rule: RuleSpec): ValueType | undefined {
  return rule.kind === 'check' ? rule.type : rule.kind === 'each' && rule.over === 'items' ? 'array' : undefined
}

function convertValue(value: unknown, rules: readonly RuleSpec[], depth: number): unknown {
  if (depth > maxDepth || value == null) return value
  const type = rules.map(typeOf).find(Boolean)
  const inner = rules.flatMap((rule) => (rule.kind === 'each' ? rule.rules : []))
  // A key that is given once arrives as text rather than as a list of one.
  if (type === 'array' && (typeof value === 'string' || Array.isArray(value)))
    return [value].flat().map((item: unknown) => convertValue(item, inner, depth + 1))
  if (typeof value === 'string') {
    if (type === 'integer' || type === 'number') return decimal.test(value) ? Number(value) : value
    return type === 'boolean' && /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value
  }
  if (!isRecord(value)) return value
  const nested = rules.find((rule) => rule.kind === 'nested')
  if (nested) return convertText(value, requirePlan(nested.target()), depth + 1)
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, convertValue(item, inner, depth + 1)]))
}

/** A copy of a query or of path parameters, with text converted where a rule asks for a number, a boolean or a list. */
export function convertText(given: unknown, { properties }: Plan, depth = 0): unknown {
  if (!isRecord(given)) return given
  return Object.fromEntries(
    Object.entries(given).map(([key, value]) => [key, convertValue(value, properties.get(key) ?? [], depth)]),
  )
}
