import type { RuleSpec, ValueType } from '../declaration/rule-spec.js'
import { requirePlan, type Plan } from '../engine/plan.js'
import { isRecord } from '../rules/value-types.js'
import { readText } from './read-text.js'

/** Query strings are shallow. What lies deeper stays text, and fails its rule. */
const maxDepth = 16

function typeOf(rule: RuleSpec): ValueType | undefined {
  return rule.kind === 'check' ? rule.type : rule.kind === 'each' && rule.over === 'items' ? 'array' : undefined
}

/** An empty field of a form cannot be a number, a boolean or a date. As text it keeps its meaning. */
function isEmptyField(value: unknown, rules: readonly RuleSpec[]): boolean {
  if (value !== '') return false
  const type = [...rules, ...rules.flatMap((rule) => (rule.kind === 'each' ? rule.rules : []))]
    .map(typeOf)
    .find((one) => one && one !== 'array')
  return ['integer', 'number', 'boolean', 'date', 'day'].includes(type ?? '')
}

export function convertValue(value: unknown, rules: readonly RuleSpec[], depth: number): unknown {
  if (depth > maxDepth || value == null) return value
  const type = rules.map(typeOf).find((one) => one && one !== 'any')
  const inner = rules.flatMap((rule) => (rule.kind === 'each' ? rule.rules : []))
  // A key that is given once arrives as text rather than as a list of one.
  if (type === 'array' && (typeof value === 'string' || Array.isArray(value)))
    return [value].flat().map((item: unknown) => convertValue(item, inner, depth + 1))
  if (typeof value === 'string') return readText(value, type)
  if (!isRecord(value)) return value
  const nested = rules.find((rule) => rule.kind === 'nested')
  if (nested) return convertText(value, requirePlan(nested.target()), depth + 1)
  if (inner.length === 0) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, convertValue(item, inner, depth + 1)]))
}

/** For a class that is no model: a copy of the data, with text converted where a rule asks for a number, boolean or list. */
export function convertText(given: unknown, { properties }: Plan, depth = 0): unknown {
  if (!isRecord(given)) return given
  return Object.fromEntries(
    Object.entries(given)
      .filter(([key, value]) => !isEmptyField(value, properties.get(key) ?? []))
      .map(([key, value]) => [key, convertValue(value, properties.get(key) ?? [], depth)]),
  )
}
