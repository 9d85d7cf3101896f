import { currentRevision, findRules, noRules, type ClassRules } from '../declaration/registry.js'
import type { CheckSpec, Class, RuleSpec } from '../declaration/rule-spec.js'
import { escapeKey, type Run } from './run.js'

type Subject = Record<string, unknown>

/** Applies the rules from `start` on to the value of a property. */
export type ApplyToProperty = (
  rules: readonly RuleSpec[],
  start: number,
  value: unknown,
  key: string,
  parent: Subject,
  run: Run,
) => void

/** A class, compiled. */
export interface Plan extends ClassRules {
  target: Class
  checkProperties: (subject: Subject, run: Run, apply: ApplyToProperty) => void
}

/** Plain data would otherwise seem to have a `constructor` or a `toString`. */
const isInherited = (key: string): boolean => key in Object.prototype

function interpretProperties({ properties }: ClassRules): Plan['checkProperties'] {
  const steps = [...properties].map(([key, rules]) => ({ key, rules, ownOnly: isInherited(key) }))
  return (subject, run, apply) => {
    for (const { key, rules, ownOnly } of steps)
      apply(rules, 0, ownOnly && !Object.hasOwn(subject, key) ? undefined : subject[key], key, subject, run)
  }
}

/**
 * Does what {@link interpretProperties} does, with a call site for each property and test, which V8 can inline. The only
 * text of the user's in the code is property names, as JSON strings.
 */
function generateProperties({ properties }: ClassRules): Plan['checkProperties'] {
  const constants: unknown[] = []
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`
  const blocks = [...properties].map(([key, rules]) => {
    const name = JSON.stringify(key)
    const firstOther = rules.findIndex(({ kind }) => kind !== 'check')
    const leading = rules.slice(0, firstOther === -1 ? undefined : firstOther) as CheckSpec[]
    const tests = leading.map((rule) => {
      const failed = `${rule.seesNull ? '' : 'value != null && '}!${constant(rule.test)}(value, run)`
      return `if (${failed}) { run.fail(${constant(rule)}, ${JSON.stringify(escapeKey(key))}); if (run.options.bail) break property }`
    })
    const rest = firstOther === -1 ? '' : `apply(${constant(rules)}, ${firstOther}, value, ${name}, subject, run)`
    const read = isInherited(key)
      ? `Object.hasOwn(subject, ${name}) ? subject[${name}] : undefined`
      : `subject[${name}]`
    return `property: { const value = ${read}\n${tests.join('\n')}\n${rest} }`
  })
  const source = `const [${constants.map((_value, index) => `c${index}`).join(', ')}] = constants; return (subject, run, apply) => {\n${blocks.join('\n')}\n}`
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- Generating this function is the point.
  return (new Function('constants', source) as (given: unknown[]) => Plan['checkProperties'])(constants)
}

let canGenerate = true

function compile(rules: ClassRules): Plan['checkProperties'] {
  try {
    if (canGenerate) return generateProperties(rules)
  } catch (error) {
    if (!(error instanceof EvalError)) throw error
    canGenerate = false
  }
  return interpretProperties(rules)
}

let plans = new WeakMap<Class, Plan | null>()
let revision = -1

/** Null for a class that has no rules. */
export function findPlan(target: Class): Plan | null {
  if (revision !== currentRevision()) [plans, revision] = [new WeakMap(), currentRevision()]
  let plan = plans.get(target)
  if (plan === undefined) {
    const rules = findRules(target)
    plan = rules ? { ...rules, target, checkProperties: compile(rules) } : null
    plans.set(target, plan)
  }
  return plan
}

export function requirePlan(target: unknown): Plan {
  const plan = typeof target === 'function' ? findPlan(target as Class) : null
  if (!plan) throw noRules(target)
  return plan
}
