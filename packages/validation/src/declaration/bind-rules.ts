import { didYouMean } from '@keelson/core/portable'
import { misuse } from '../errors.js'
import { accessorsOf } from './accessors.js'
import { findRules, normalize, type ClassRules } from './registry.js'
import type { Class, RuleSpec, Shape } from './rule-spec.js'

/** `shallow` leaves nested classes alone, since they may not exist yet while a class is being defined. */
export type Reach = 'shallow' | 'deep'

/** The fields that have no rule show only on an instance. */
function fieldsOf(target: Class): string[] {
  try {
    return Object.keys(new (target as unknown as new () => object)())
  } catch {
    return []
  }
}

function findKey(target: Class, declared: Iterable<string>, fits: (key: string) => boolean, name: string): string {
  let known = [...new Set([...declared, ...accessorsOf(target).keys()])]
  if (!known.some(fits)) known = [...known, ...fieldsOf(target)]
  const [key, rival] = known.includes(name) ? [name] : known.filter(fits)
  if (key !== undefined && rival === undefined) return key
  const hint = didYouMean(name, known) || '. If it has, give that a rule such as v.any()'
  throw misuse(
    'INVALID_RULE',
    rival ? `"${name}" may be ${key} or ${rival} of ${target.name}` : `${target.name} has no property "${name}"${hint}`,
  )
}

function shapeOfClass(target: Class, reach: Reach): Shape {
  return {
    type: 'object',
    property(name) {
      const properties = findRules(target)?.properties ?? new Map<string, RuleSpec[]>()
      const key = findKey(target, properties.keys(), (known) => known.toLowerCase() === name.toLowerCase(), name)
      return { target, key, shape: shapeOfRules(properties.get(key) ?? [], reach) }
    },
  }
}

/** `nested` also takes a Set or Map of the class, so `Count` and `Length` need not be properties of it. */
function shapeOfNested(target: Class, reach: Reach): Shape {
  const shape = shapeOfClass(target, reach)
  const keys = [...(findRules(target)?.properties.keys() ?? []), ...accessorsOf(target).keys()]
  const isSize = (name: string): boolean =>
    /^(count|length)$/i.test(name) && !keys.some((key) => key.toLowerCase() === name.toLowerCase())
  return { ...shape, property: (name) => (isSize(name) ? undefined : shape.property?.(name)) }
}

function shapeOfRules(rules: readonly RuleSpec[], reach: Reach): Shape {
  const nested = rules.find((rule) => rule.kind === 'nested')
  if (nested && reach === 'deep') {
    const target = nested.target()
    return findRules(target)?.whole.some(({ kind }) => kind === 'union') ? {} : shapeOfNested(target, reach)
  }
  const lists = rules.filter((rule) => rule.kind === 'each')
  const inner = lists.flatMap((list) => list.rules)
  const type = lists.some(({ over }) => over === 'items')
    ? 'array'
    : rules.map((rule) => (rule.kind === 'check' ? rule.type : undefined)).find(Boolean)
  return { type, item: () => shapeOfRules(inner, reach) }
}

function bind(rules: readonly RuleSpec[], shape: () => Shape, reach: Reach, owner?: Class): RuleSpec[] {
  return rules.map((rule) => {
    if (rule.kind === 'check' && rule.bind) return { ...rule, test: rule.bind(shape()) }
    if (rule.kind === 'when') return { ...rule, rules: bind(rule.rules, shape, reach, owner) }
    if (rule.kind === 'each') return { ...rule, rules: bindValue(rule.rules, reach, owner) }
    if (rule.kind === 'custom' && rule.reads !== undefined && owner)
      findKey(owner, findRules(owner)?.properties.keys() ?? [], (key) => key === rule.reads, rule.reads)
    return rule
  })
}

/** Ties the names in a value's expressions to what its other rules say it is. An unknown name throws. */
export function bindValue(rules: readonly RuleSpec[], reach: Reach, owner?: Class): RuleSpec[] {
  return bind(rules, () => shapeOfRules(normalize(rules), reach), reach, owner)
}

export function bindClass(target: Class, { properties, whole }: ClassRules, reach: Reach): ClassRules {
  if (whole.some(({ kind }) => kind === 'when'))
    throw misuse('INVALID_RULE', `A conditional rule goes on a property. On the class ${target.name}, use v.custom`)
  return {
    properties: new Map([...properties].map(([key, rules]) => [key, bindValue(rules, reach, target)])),
    whole: bind(whole, () => shapeOfClass(target, reach), reach),
  }
}
