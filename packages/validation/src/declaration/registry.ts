import { misuse } from '../errors.js'
import type { Class, RuleSpec } from './rule-spec.js'

export interface ClassRules {
  properties: Map<string, readonly RuleSpec[]>
  whole: readonly RuleSpec[]
}

interface Registry {
  /** By class, or by its decorator metadata, which is all that a standard property decorator can see. */
  declared: WeakMap<object, ClassRules>
  revision: number
}

// Every installed copy of this package shares it, so that a class keeps the rules of a parent from another copy.
const registry = ((globalThis as Record<symbol, Registry | undefined>)[Symbol.for('keelson.validation.registry')] ??= {
  declared: new WeakMap<object, ClassRules>(),
  revision: 0,
})
const { declared } = registry

/** Changes with every declaration, so that what was compiled before it is compiled again. */
export const currentRevision = (): number => registry.revision

export const declaredRules = (owner: object, key: string): readonly RuleSpec[] =>
  declared.get(owner)?.properties.get(key) ?? []

function edit(owner: object, key: string | undefined, change: (rules: readonly RuleSpec[]) => RuleSpec[]): void {
  const rules: ClassRules = declared.get(owner) ?? { properties: new Map(), whole: [] }
  if (key === undefined) rules.whole = change(rules.whole)
  else rules.properties.set(key, change(rules.properties.get(key) ?? []))
  declared.set(owner, rules)
  registry.revision++
}

/** Decorators are applied from the last to the first, so each goes in front. */
export function declareRule(owner: object, key: string | undefined, spec: RuleSpec): void {
  edit(owner, key, (rules) => [spec, ...rules])
}

export function appendRules(owner: object, key: string | undefined, specs: readonly RuleSpec[]): void {
  edit(owner, key, (rules) => [...rules, ...specs])
}

export function ownRules(target: Class): ClassRules {
  const metadata: unknown =
    Object.getOwnPropertyDescriptor(target, Symbol.for('Symbol.metadata'))?.value ??
    Object.getOwnPropertyDescriptor(target, (Symbol as { metadata?: symbol }).metadata ?? '')?.value
  const own: ClassRules = { properties: new Map(), whole: [] }
  for (const part of [metadata ? declared.get(metadata) : undefined, declared.get(target)]) {
    for (const [key, rules] of part?.properties ?? [])
      own.properties.set(key, [...(own.properties.get(key) ?? []), ...rules])
    own.whole = [...own.whole, ...(part?.whole ?? [])]
  }
  return own
}

/** A subclass that repeats a built-in rule changes its arguments. Patterns, expressions and custom rules add up. */
function replaces(own: RuleSpec, inherited: RuleSpec): boolean {
  // A property that is declared again may have a narrower type, so it states its marks again.
  if (inherited.kind === 'mark') return true
  if (own.kind === 'check' && inherited.kind === 'check')
    return own.code === inherited.code && !['String.Regex', 'Expression'].includes(own.code)
  return own.kind === 'nested' && inherited.kind === 'nested'
}

function withInherited(target: Class): ClassRules {
  const parent: unknown = Object.getPrototypeOf(target)
  const all: ClassRules =
    typeof parent === 'function' ? withInherited(parent as Class) : { properties: new Map(), whole: [] }
  const own = ownRules(target)
  for (const [key, rules] of own.properties) {
    const kept = (all.properties.get(key) ?? []).filter((inherited) => !rules.some((rule) => replaces(rule, inherited)))
    all.properties.set(key, [...kept, ...rules])
  }
  return { properties: all.properties, whole: [...all.whole, ...own.whole] }
}

/** Beside an array rule, `nested` is about the items. Nothing else at run time tells a list from one object. */
export function normalize(rules: readonly RuleSpec[]): RuleSpec[] {
  const isList = rules.some(
    (rule) => (rule.kind === 'check' && rule.type === 'array') || (rule.kind === 'each' && rule.over === 'items'),
  )
  return rules.map((rule) => (isList && rule.kind === 'nested' ? { kind: 'each', over: 'items', rules: [rule] } : rule))
}

/** The rules of a class and its ancestors, or undefined when it has none. */
export function findRules(target: Class): ClassRules | undefined {
  const { properties, whole } = withInherited(target)
  if (properties.size + whole.length === 0) return undefined
  return { properties: new Map([...properties].map(([key, rules]) => [key, normalize(rules)])), whole }
}

/** A class without rules would pass everything, which is never what its user meant. */
export function noRules(target: unknown): Error {
  const name = typeof target === 'function' ? `The class ${target.name}` : 'The value to validate is not a class, and'
  return misuse('NO_RULES', `${name} has no rules. For plain data, pass its class first: validate(Class, data)`)
}
