import type { CheckSpec, Class, RuleLabel, RuleSpec, TransformSpec, ValueType } from '../declaration/rule-spec.js'
import type { Plan } from '../engine/plan.js'
import { misuse } from '../errors.js'
import { isNull, missing, valueTypes } from '../rules/value-types.js'

/** How a model reads one value. */
export interface ValuePlan {
  isOptional: boolean
  isNullable: boolean
  transforms: readonly TransformSpec[]
  type: ValueType
  isOfType: (value: unknown) => boolean
  /** The built-in rules, which run on a value of the right type. */
  checks: readonly CheckSpec[]
  /** Of a list's items, or a dictionary's values. */
  items: ValuePlan | undefined
  target: (() => Class) | undefined
  /** The plan of `target`, from the model's first use on. */
  nested: Plan | undefined
  /** The rules that may read other properties. They run on the parsed value, once its object is whole. */
  later: readonly RuleSpec[]
  ifAbsent: RuleLabel
  ifNull: RuleLabel
  ifMistyped: RuleLabel
}

const notAnInstant = {
  ...valueTypes.date,
  message: 'Value must be a date such as 2024-12-31, or a time with its offset such as 2024-12-31T23:00:00Z',
}

/** Where two types meet, the first of the pair gives way. A date that is also a string stays text. */
const givesWay = ['number integer', 'date day', 'string day', 'date string']

function typeOf(rule: RuleSpec): ValueType[] {
  if (rule.kind === 'each') return [rule.over === 'items' ? 'array' : 'object']
  if (rule.kind === 'nested') return ['object']
  return rule.kind === 'check' && rule.type ? [rule.type] : []
}

function resolveType(rules: readonly RuleSpec[], where: string): ValueType {
  const all = [...new Set(rules.flatMap(typeOf))]
  const [type, rival] = all.filter(
    (one) => !all.some((other) => other !== one && (one === 'any' || givesWay.includes(`${one} ${other}`))),
  )
  if (rival) throw misuse('INVALID_RULE', `${where} has rules for two types, ${type} and ${rival}`)
  if (type) return type
  throw misuse(
    'INVALID_RULE',
    `${where} has no rule for its type. Add one, such as v.string(), or v.any() for any value`,
  )
}

const inModel = (rule: CheckSpec): CheckSpec => (rule.testInModel ? { ...rule, test: rule.testInModel } : rule)

function conditionalRule(rule: RuleSpec, where: string): RuleSpec {
  if (rule.kind === 'check') return inModel(rule)
  if (rule.kind === 'custom') return rule
  if (rule.kind === 'each' || rule.kind === 'when')
    return { ...rule, rules: rule.rules.map((inner) => conditionalRule(inner, where)) }
  throw misuse('INVALID_RULE', `${where} has a ${rule.kind} rule inside v.when, which only checks. Move it out`)
}

export function planValue(rules: readonly RuleSpec[], where: string): ValuePlan {
  const type = resolveType(rules, where)
  const checks = rules.filter((rule) => rule.kind === 'check')
  const withCode = (code: string): CheckSpec | undefined => checks.findLast((rule) => rule.code === code)
  const isMarked = (mark: string): boolean => rules.some((rule) => rule.kind === 'mark' && rule.mark === mark)
  const lists = rules.filter((rule) => rule.kind === 'each')
  const inner = lists.flatMap((list) => list.rules)
  const items = type === 'array' || lists.length > 0 ? planValue(inner, `Each item of ${where}`) : undefined
  const later = rules.flatMap((rule): RuleSpec[] => {
    if (rule.kind === 'when') return [conditionalRule(rule, where)]
    if (rule === lists[0] && items?.later.length) return [{ ...rule, rules: items.later }]
    return rule.kind === 'custom' || (rule.kind === 'check' && rule.isLate) ? [rule] : []
  })
  const typeCheck = type === 'date' ? notAnInstant : valueTypes[type]
  const ownTypeCheck = withCode(typeCheck.code)
  return {
    isOptional: isMarked('optional') || rules.some((rule) => rule.kind === 'when' && rule.isOptional),
    isNullable: isMarked('nullable'),
    transforms: rules.filter((rule) => rule.kind === 'transform'),
    type,
    isOfType: type === 'array' ? Array.isArray : typeCheck.test,
    checks: checks.filter(({ isLate, code }) => !isLate && code !== typeCheck.code && code !== 'NotNull').map(inModel),
    items,
    target: rules.findLast((rule) => rule.kind === 'nested')?.target,
    nested: undefined,
    later,
    ifAbsent: withCode('Required') ?? missing,
    ifNull: withCode('NotNull') ?? withCode('Required') ?? isNull,
    ifMistyped: ownTypeCheck?.hasOwnMessage ? ownTypeCheck : typeCheck,
  }
}
