import { normalize } from '../declaration/registry.js'
import type { Class } from '../declaration/rule-spec.js'
import { createRule, specsOf, type Rule, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'

export type Collection<Item = unknown> =
  | readonly (Item | null | undefined)[]
  | ReadonlySet<Item | null | undefined>
  | ReadonlyMap<unknown, Item | null | undefined>

/** Each takes an array, a Set or a Map. */
export interface ArrayRules {
  (options?: RuleOptions): Rule<Collection>
  length(minimum: number, maximum: number, options?: RuleOptions): Rule<Collection>
  minLength(minimum: number, options?: RuleOptions): Rule<Collection>
  maxLength(maximum: number, options?: RuleOptions): Rule<Collection>
}

/** NaN for what is not a collection, which fails every comparison. */
const sizeOf = (value: unknown): number =>
  Array.isArray(value) ? value.length : value instanceof Set || value instanceof Map ? value.size : NaN

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const notAnObject = {
  code: 'Type.Object',
  validator: 'Object',
  message: 'Value must be an object',
  arguments: Object.freeze({}),
}
export const notAList = {
  code: 'Type.Array',
  validator: 'Array',
  message: 'Value must be a list',
  arguments: Object.freeze({}),
}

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

export const array: ArrayRules = family(
  (options?: RuleOptions) =>
    check<Collection>({ ...notAList, test: (value) => sizeOf(value) >= 0, type: 'array' }, options),
  {
    length: (minimum: number, maximum: number, options?: RuleOptions) =>
      sized('Length', `at least ${minimum} and at most ${maximum}`, { minimum, maximum }, options),
    minLength: (minimum: number, options?: RuleOptions) =>
      sized('MinLength', `at least ${minimum}`, { minimum }, options),
    maxLength: (maximum: number, options?: RuleOptions) =>
      sized('MaxLength', `at most ${maximum}`, { maximum }, options),
  },
)

/** Any object that is not an array. */
export function object(options?: RuleOptions): Rule<object> {
  return check({ ...notAnObject, test: isRecord, type: 'object' }, options)
}

/**
 * Checks an object by the rules of a class. Beside an array rule such as `v.array()` it checks each item instead;
 * without one, an array fails. The function lets a class name itself, or one that is declared later.
 */
export function nested<T extends object>(target: () => Class<T>): Rule<T | Collection<T>> {
  if (typeof target !== 'function' || /^class\b/.test(String(target)))
    throw misuse('INVALID_RULE', 'nested takes a function that returns the class: v.nested(() => Address)')
  return createRule({ kind: 'nested', target })
}

/** Applies rules to each item of an array or Set, or each value of a Map. */
export function each<T>(...rules: RuleFor<T>[]): Rule<Collection<T>> {
  return createRule({ kind: 'each', over: 'items', rules: normalize(specsOf(rules)) })
}

/** Applies rules to each value of a dictionary: a plain object or a Map. */
export function values<T>(
  ...rules: RuleFor<T>[]
): Rule<Readonly<Record<string, T | null | undefined>> | ReadonlyMap<unknown, T | null | undefined>> {
  return createRule({ kind: 'each', over: 'values', rules: normalize(specsOf(rules)) })
}
