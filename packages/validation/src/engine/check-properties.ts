import { computedKeysOf } from '../declaration/accessors.js'
import type { ClassRules } from '../declaration/registry.js'
import type { CheckSpec, Class } from '../declaration/rule-spec.js'
import { generate, generateOr } from './generate.js'
import { escapeKey, type Run } from './run.js'
import { applyToComputed, applyToProperty } from './walk.js'

export type CheckProperties = (subject: Record<string, unknown>, run: Run) => void

/** Plain data would otherwise seem to have a `constructor` or a `toString`. */
const isInherited = (key: string): boolean => key in Object.prototype

function interpretProperties(target: Class, { properties }: ClassRules, getters: Set<string>): CheckProperties {
  const steps = [...properties].map(([key, rules]) => ({ key, rules, ownOnly: isInherited(key) }))
  return (subject, run) => {
    for (const { key, rules, ownOnly } of steps) {
      if (getters.has(key)) applyToComputed(target, key, rules, subject, run)
      else
        applyToProperty(rules, 0, ownOnly && !Object.hasOwn(subject, key) ? undefined : subject[key], key, subject, run)
    }
  }
}

/**
 * Does what {@link interpretProperties} does, with a call site for each property and test, which V8 can inline. The only
 * text of the user's in the code is property names, as JSON strings.
 */
function generateProperties(target: Class, { properties }: ClassRules, getters: Set<string>): CheckProperties {
  return generate((constant) => {
    const blocks = [...properties].map(([key, rules]) => {
      const name = JSON.stringify(key)
      if (getters.has(key))
        return `${constant(applyToComputed)}(${constant(target)}, ${name}, ${constant(rules)}, subject, run)`
      const firstOther = rules.findIndex(({ kind }) => kind !== 'check')
      const leading = (firstOther === -1 ? rules : rules.slice(0, firstOther)) as CheckSpec[]
      const tests = leading.map((rule) => {
        const failed = `${rule.seesNull ? '' : 'value != null && '}!${constant(rule.test)}(value, run)`
        return `if (${failed}) { run.failCheck(${constant(rule)}, value, ${JSON.stringify(escapeKey(key))}); if (run.options.bail) break property }`
      })
      const rest =
        firstOther === -1
          ? ''
          : `${constant(applyToProperty)}(${constant(rules)}, ${firstOther}, value, ${name}, subject, run)`
      const read = isInherited(key)
        ? `Object.hasOwn(subject, ${name}) ? subject[${name}] : undefined`
        : `subject[${name}]`
      return `property: { const value = ${read}\n${tests.join('\n')}\n${rest} }`
    })
    return `(subject, run) => {\n${blocks.join('\n')}\n}`
  })
}

export function compileProperties(target: Class, rules: ClassRules): CheckProperties {
  const getters = computedKeysOf(target)
  return generateOr(() => generateProperties(target, rules, getters), interpretProperties(target, rules, getters))
}
