import type { JsonSchema } from '../declaration/rule-spec.js'
import type { Rule } from '../declaration/rule.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { valueTypes } from './value-types.js'

/** Bounds are inclusive. */
export interface NumberRules {
  (options?: RuleOptions): Rule<number>
  range(minimum: number, maximum: number, options?: RuleOptions): Rule<number>
  min(minimum: number, options?: RuleOptions): Rule<number>
  max(maximum: number, options?: RuleOptions): Rule<number>
  positive(options?: RuleOptions): Rule<number>
  negative(options?: RuleOptions): Rule<number>
}

function numberRules(type: 'integer' | 'number'): NumberRules {
  const isOfType = valueTypes[type].test
  const within = (
    name: string,
    demand: string,
    [low, high]: [number, number],
    limits: Record<string, number>,
    options?: RuleOptions,
    jsonSchema: JsonSchema = limits,
  ): Rule<number> => {
    const test = (value: unknown): boolean =>
      typeof value === 'number' && value >= low && value <= high && isOfType(value)
    return check(
      { code: `Number.${name}`, message: `Number must be ${demand}`, arguments: limits, test, type, jsonSchema },
      options,
    )
  }
  return family((options?: RuleOptions) => check<number>(valueTypes[type], options), {
    range(minimum: number, maximum: number, options?: RuleOptions) {
      checkBounds('Number.Range', minimum, maximum)
      return within(
        'Range',
        `at least ${minimum} and at most ${maximum}`,
        [minimum, maximum],
        { minimum, maximum },
        options,
      )
    },
    min(minimum: number, options?: RuleOptions) {
      checkBounds('Number.Min', minimum)
      return within('Min', `at least ${minimum}`, [minimum, Infinity], { minimum }, options)
    },
    max(maximum: number, options?: RuleOptions) {
      checkBounds('Number.Max', maximum)
      return within('Max', `at most ${maximum}`, [-Infinity, maximum], { maximum }, options)
    },
    positive: (options?: RuleOptions) =>
      within('Positive', 'positive', [Number.MIN_VALUE, Infinity], {}, options, { exclusiveMinimum: 0 }),
    negative: (options?: RuleOptions) =>
      within('Negative', 'negative', [-Infinity, -Number.MIN_VALUE], {}, options, { exclusiveMaximum: 0 }),
  })
}

/** Safe integers only: a larger one was already rounded when its JSON was parsed. */
export const int = numberRules('integer')

export const number = numberRules('number')
