import type { ExactRule } from '../declaration/exact-rule.js'
import { normalize } from '../declaration/registry.js'
import type { Class } from '../declaration/rule-spec.js'
import { createRule, specsOf, type Rule, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { checkOptionNames } from '../options.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { areUnique } from './unique.js'
import { isKeyed, valueTypes } from './value-types.js'

export type Collection<Item = unknown> =
  | readonly (Item | null | undefined)[]
  | ReadonlySet<Item | null | undefined>
  | ReadonlyMap<unknown, Item | null | undefined>

type Dictionary<T> = Readonly<Record<string, T | null | undefined>> | ReadonlyMap<unknown, T | null | undefined>

/** Each takes an array, a Set or a Map. */
export interface ArrayRules {
  (options?: RuleOptions): Rule<Collection>
  length(minimum: number, maximum: number, options?: RuleOptions): Rule<Collection>
  minLength(minimum: number, options?: RuleOptions): Rule<Collection>
  maxLength(maximum: number, options?: RuleOptions): Rule<Collection>
  /** No two items are equal, or have an equal property `by`. Objects and dates are compared by their content. */
  unique<Key extends string>(options: RuleOptions & { by: Key }): Rule<Collection<{ readonly [Name in Key]?: unknown }>>
  unique(options?: RuleOptions): Rule<Collection>
}

/** NaN for what is not a collection, which fails every comparison. */
const sizeOf = (value: unknown): number =>
  Array.isArray(value) ? value.length : value instanceof Set || value instanceof Map ? value.size : NaN

function sized(
  name: string,
  demand: string,
  limits: { minimum?: number; maximum?: number },
  options?: RuleOptions,
): Rule<Collection> {
  checkBounds(`Array.${name}`, ...(Object.values(limits) as [number]))
  const { minimum = 0, maximum = Infinity } = limits
  const test = (value: unknown): boolean => sizeOf(value) >= minimum && sizeOf(value) <= maximum
  const jsonSchema = { minItems: limits.minimum, maxItems: limits.maximum }
  const message = `List must have ${demand} item${(limits.maximum ?? minimum) === 1 ? '' : 's'}`
  return check({ code: `Array.${name}`, message, arguments: limits, test, type: 'array', jsonSchema }, options)
}

export const array: ArrayRules = family((options?: RuleOptions) => check<Collection>(valueTypes.array, options), {
  length: (minimum: number, maximum: number, options?: RuleOptions) =>
    sized('Length', `at least ${minimum} and at most ${maximum}`, { minimum, maximum }, options),
  minLength: (minimum: number, options?: RuleOptions) =>
    sized('MinLength', `at least ${minimum}`, { minimum }, options),
  maxLength: (maximum: number, options?: RuleOptions) => sized('MaxLength', `at most ${maximum}`, { maximum }, options),
  unique: ({ by, ...options }: RuleOptions & { by?: string } = {}) =>
    check<Collection>(
      {
        code: 'Array.Unique',
        message: by === undefined ? 'List must not repeat an item' : `List must not have two items with the same ${by}`,
        arguments: by === undefined ? {} : { by },
        test: (value) => (Array.isArray(value) || isKeyed(value)) && areUnique(value.values(), by),
        type: 'array',
        isLate: true,
        jsonSchema: { uniqueItems: true },
      },
      options,
    ),
})

/** Any object that is not an array. */
export function object(options?: RuleOptions): Rule<object> {
  return check(valueTypes.object, options)
}

/**
 * Checks an object by the rules of a class. Beside an array rule such as `v.array()` it checks each item instead;
 * without one, an array fails. The function lets a class name itself, or one that is declared later.
 */
export function nested<T extends object>(
  target: () => Class<T>,
  options?: Record<string, never>,
): Rule<T | Collection<T>> {
  checkOptionNames('v.nested', options, [])
  if (typeof target !== 'function' || /^class\b/.test(String(target)))
    throw misuse('INVALID_RULE', 'nested takes a function that returns the class: v.nested(() => Address)')
  return createRule({ kind: 'nested', target })
}

/** Applies rules to each item of an array or Set, or each value of a Map. */
export function each<Gives, T>(first: ExactRule<Gives>, ...rules: RuleFor<T>[]): ExactRule<Gives[], Collection<T>>
export function each<Gives, T>(...rules: [...RuleFor<T>[], ExactRule<Gives>]): ExactRule<Gives[], Collection<T>>
export function each<T>(...rules: RuleFor<T>[]): Rule<Collection<T>>
export function each(...rules: RuleFor<never>[]): RuleFor<never> {
  return createRule({ kind: 'each', over: 'items', rules: normalize(specsOf(rules)) })
}

/** Applies rules to each value of a dictionary: a plain object or a Map. */
export function values<Gives, T>(
  first: ExactRule<Gives>,
  ...rules: RuleFor<T>[]
): ExactRule<Record<string, Gives>, Dictionary<T>>
export function values<Gives, T>(
  ...rules: [...RuleFor<T>[], ExactRule<Gives>]
): ExactRule<Record<string, Gives>, Dictionary<T>>
export function values<T>(...rules: RuleFor<T>[]): Rule<Dictionary<T>>
export function values(...rules: RuleFor<never>[]): RuleFor<never> {
  return createRule({ kind: 'each', over: 'values', rules: normalize(specsOf(rules)) })
}
