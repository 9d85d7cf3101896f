import type { ExactRule } from '../declaration/exact-rule.js'
import { normalize } from '../declaration/registry.js'
import type { RuleSpec, WhenSpec } from '../declaration/rule-spec.js'
import { createExactRule, createRule, specsOf, type Rule, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { checkOptionNames } from '../options.js'
import type { RuleOptions } from './check.js'
import { isDate } from './instant.js'
import { required } from './presence.js'
import { isRecord, label } from './value-types.js'

function conditional(condition: WhenSpec['condition'], rules: readonly RuleSpec[]): WhenSpec {
  if (typeof condition !== 'function' || rules.length === 0)
    throw misuse('INVALID_RULE', 'A conditional rule takes a function of the object, and then at least one rule')
  return { kind: 'when', condition, rules, seesNull: true }
}

/** Applies rules only while the condition, which is given the object that has the property, is truthy. */
export function when<Parent, T>(condition: (parent: Parent) => unknown, ...rules: RuleFor<T>[]): Rule<T> {
  return createRule(conditional(condition, normalize(specsOf(rules))))
}

/** The property is optional, but `required` while the condition is truthy. */
export function requiredIf<Parent>(
  condition: (parent: Parent) => unknown,
  options?: RuleOptions,
): ExactRule<undefined> {
  return createExactRule({ ...conditional(condition, specsOf([required(options)])), isOptional: true })
}

/** The value equals that of another property, as a confirmation does. When one is absent, the other must be too. */
export function sameAs(property: string, options: RuleOptions = {}): Rule {
  checkOptionNames('SameAs', options, ['message'])
  return createRule({
    ...label('SameAs', options.message ?? `Value must be the same as ${property}`),
    arguments: Object.freeze({ property }),
    kind: 'custom',
    isAsync: false,
    seesNull: true,
    reads: property,
    test(value: unknown, { parent }) {
      const other = isRecord(parent) ? parent[property] : undefined
      return isDate(value) && isDate(other) ? value.getTime() === other.getTime() : value === other
    },
  })
}
