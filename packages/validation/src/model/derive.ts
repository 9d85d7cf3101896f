import { didYouMean } from '@keelson/core/portable'
import { accessorsOf, computedKeysOf } from '../declaration/accessors.js'
import { checkDefinition } from '../declaration/check-definition.js'
import { appendRules, findRules } from '../declaration/registry.js'
import type { Class, RuleSpec } from '../declaration/rule-spec.js'
import { misuse } from '../errors.js'
import type { Data } from '../schema/standard-schema.js'
import { isModel, type Instance } from './describe-model.js'

type Properties = [key: string, rules: readonly RuleSpec[]][]

/** Getters, methods and rules on the class are left behind, since they may read a property that is no longer there. */
function fieldsOf(source: Class): Properties {
  const rules = typeof source === 'function' ? findRules(source) : undefined
  if (!rules || !isModel(rules) || rules.whole.some(({ kind }) => kind === 'union'))
    throw misuse('INVALID_RULE', `partial, pick and omit take a class with @v.model(), and ${source?.name} is none`)
  const getters = computedKeysOf(source)
  return [...rules.properties].filter(([key]) => !getters.has(key))
}

function checkKeys(source: Class, keys: readonly string[], known: readonly string[]): void {
  const unknown = keys.find((key) => !known.includes(key))
  if (unknown !== undefined)
    throw misuse('INVALID_RULE', `${source.name} has no field "${unknown}"${didYouMean(unknown, known)}`)
}

function derive<T>(name: string, properties: Properties, defaultsFrom?: Class): new () => T {
  class Derived {
    constructor() {
      if (!defaultsFrom) return
      const defaults = new (defaultsFrom as unknown as new () => Instance)()
      for (const [key] of properties) if (defaults[key] !== undefined) (this as Instance)[key] = defaults[key]
    }
  }
  Object.defineProperty(Derived, 'name', { value: name })
  for (const [key, rules] of properties) appendRules(Derived, key, rules)
  appendRules(Derived, undefined, [{ kind: 'model' }])
  checkDefinition(Derived)
  return Derived as new () => T
}

/** A model whose properties are all optional and have no defaults, so that a PATCH holds only what was sent. */
export function partial<T>(model: Class<T>): new () => Partial<Data<T>> {
  const fields = fieldsOf(model)
  const defaults = new (model as unknown as new () => Instance)()
  const properties: Properties = fields.map(([key, rules]) => [
    key,
    [
      { kind: 'mark', mark: 'optional' },
      ...(defaults[key] === null ? [{ kind: 'mark', mark: 'nullable' } as const] : []),
      ...rules.filter((rule) => !(rule.kind === 'when' && rule.isOptional)),
    ],
  ])
  return derive(`Partial${model.name}`, properties)
}

/** A model with only these properties, with their rules and defaults. */
export function pick<T, Key extends keyof Data<T> & string>(
  model: Class<T>,
  keys: readonly Key[],
): new () => Pick<Data<T>, Key> {
  const fields = fieldsOf(model)
  checkKeys(
    model,
    keys,
    fields.map(([key]) => key),
  )
  return derive(
    `Picked${model.name}`,
    fields.filter(([key]) => keys.includes(key as Key)),
    model,
  )
}

/** A model without these properties. Name its getters too: the compiler cannot tell that they are left behind. */
export function omit<T, Key extends keyof Data<T> & string>(
  model: Class<T>,
  keys: readonly Key[],
): new () => Omit<Data<T>, Key> {
  const fields = fieldsOf(model)
  const [names, accessors] = [fields.map(([key]) => key), [...accessorsOf(model).keys()]]
  checkKeys(model, keys, [...names, ...accessors])
  const getter = accessors.find((key) => !names.includes(key) && !keys.includes(key as Key))
  if (getter) throw misuse('INVALID_RULE', `omit cannot keep the getter ${model.name}.${getter}: omit it too`)
  return derive(
    `Omitted${model.name}`,
    fields.filter(([key]) => !keys.includes(key as Key)),
    model,
  )
}
