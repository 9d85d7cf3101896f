import { messageOf } from '@keelson/core/portable'
import { computedKeysOf } from '../declaration/accessors.js'
import type { Reach } from '../declaration/bind-rules.js'
import type { ClassRules } from '../declaration/registry.js'
import type { Class, RuleSpec, ValueType } from '../declaration/rule-spec.js'
import { misuse } from '../errors.js'
import { isDate } from '../rules/instant.js'
import { planValue, type ValuePlan } from './value-plan.js'

export type Instance = Record<string, unknown>

export interface Field {
  key: string
  value: ValuePlan
  hasDefault: boolean
}

export interface ModelDescription {
  create: new () => Instance
  fields: readonly Field[]
  /** The getters that have rules. */
  computed: readonly (readonly [key: string, rules: readonly RuleSpec[]])[]
}

export const isModel = ({ whole }: ClassRules): boolean => whole.some(({ kind }) => kind === 'model')

/** Without `v.model()` such a rule would do nothing, and the class would let in what its author meant to refuse. */
export function refuseModelRules(rules: readonly RuleSpec[], where: string): void {
  for (const rule of rules) {
    if (rule.kind === 'each' || rule.kind === 'when') refuseModelRules(rule.rules, where)
    if (rule.kind !== 'mark' && rule.kind !== 'transform' && rule.kind !== 'model') continue
    const name = rule.kind === 'mark' ? `v.${rule.mark}()` : `a ${rule.kind}`
    throw misuse('INVALID_RULE', `${where} has ${name}, which only a property of a class with @v.model() can have`)
  }
}

function sampleOf(create: new () => Instance, reach: Reach): Instance | undefined {
  try {
    return new create()
  } catch (error) {
    // An initializer may name something that is defined further down.
    if (reach === 'shallow') return undefined
    throw misuse('INVALID_RULE', `The model ${create.name} cannot be made without arguments: ${messageOf(error)}`)
  }
}

const parsedAs: Partial<Record<ValueType, string>> = {
  string: 'String',
  day: 'String',
  integer: 'Number',
  number: 'Number',
  boolean: 'Boolean',
  date: 'Date',
  array: 'Array',
  object: 'Object',
}

/** What the default, or else `emitDecoratorMetadata`, says that a property is. */
function declaredType(target: Class, key: string, initial: unknown): string | undefined {
  if (initial != null) return isDate(initial) ? 'Date' : Object.prototype.toString.call(initial).slice(8, -1)
  const { getMetadata } = Reflect as {
    getMetadata?: (name: string, on: unknown, key: string) => { name?: string } | undefined
  }
  const name = getMetadata?.('design:type', target.prototype, key)?.name
  // The compiler writes Object for any union.
  return name === 'Object' ? undefined : name
}

/** Catches what the compiler cannot, because a date rule also fits text, and `nested` also fits a list. */
function checkDeclaredType(declared: string | undefined, { type }: ValuePlan, where: string): void {
  const parsed = parsedAs[type]
  if (!parsed || parsed === declared || !Object.values(parsedAs).includes(declared ?? '')) return
  const hint = type === 'date' ? '. To keep the text, add v.string()' : declared === 'Array' ? '. Use v.each' : ''
  throw misuse('INVALID_RULE', `${where} is declared as ${declared}, but its rules give ${parsed}${hint}`)
}

export function describeModel(target: Class, { properties }: ClassRules, reach: Reach): ModelDescription {
  const create = target as unknown as new () => Instance
  const sample = sampleOf(create, reach)
  const getters = computedKeysOf(target)
  const unruled = Object.keys(sample ?? {}).filter((key) => !properties.has(key) && typeof sample?.[key] !== 'function')
  const fields = [...properties.keys(), ...unruled]
    .filter((key) => !getters.has(key))
    .map((key) => {
      const where = `${target.name}.${key}`
      if (key in Object.prototype) throw misuse('INVALID_RULE', `${where} has a name that every object already has`)
      const value = planValue(properties.get(key) ?? [], where)
      const initial = sample?.[key]
      checkDeclaredType(declaredType(target, key, initial), value, where)
      if (initial === null) value.isNullable = true
      return { key, value, hasDefault: initial !== undefined }
    })
  return { create, fields, computed: [...properties].filter(([key]) => getters.has(key)) }
}
