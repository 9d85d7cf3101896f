import type { ExactRule } from '../declaration/exact-rule.js'
import type { Class, TransformSpec } from '../declaration/rule-spec.js'
import { createExactRule, createRule, type Rule, type RuleFor } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { checkOptionNames } from '../options.js'
import type { RuleOptions } from './check.js'
import { label } from './value-types.js'

/** The name and description of a model in its JSON Schema. */
export interface ModelOptions {
  /** The name of its OpenAPI component. The default is the name of the class. */
  name?: string
  description?: string
}

/** Notes for a property's JSON Schema. They check nothing. */
export interface DescribeOptions {
  examples?: readonly unknown[]
  deprecated?: boolean
}

type Keyed = ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>
type KeyedKeys<T> = {
  [Key in keyof T]-?: 0 extends 1 & T[Key] ? never : [Extract<T[Key], Keyed>] extends [never] ? never : Key
}[keyof T]
type Parsable<T> = [KeyedKeys<T>] extends [never]
  ? unknown
  : { 'a model has arrays and records, and no Set or Map': KeyedKeys<T> }

export interface ModelRule extends RuleFor<unknown> {
  <T>(target: (abstract new () => T) & NoInfer<Parsable<T>>, context?: ClassDecoratorContext<Class<T>>): void
}

/**
 * Makes a class and its subclasses models: data is parsed into a new instance, and a property is required and not null
 * unless it is marked or has an initializer. The constructor is called without arguments, also once at definition.
 */
export function model(options: ModelOptions = {}): ModelRule {
  checkOptionNames('v.model', options, ['name', 'description'])
  if (options.name !== undefined && !/^[\w.-]+$/.test(options.name))
    throw misuse('INVALID_RULE', `The model name "${options.name}" may have only letters, digits, ".", "-" and "_"`)
  return createRule({ kind: 'model', ...options })
}

/** The property may be absent. It may not be null, unless it is also `nullable`. */
export function optional(): ExactRule<undefined> {
  return createExactRule({ kind: 'mark', mark: 'optional' })
}

/** The value may be null. It may not be absent, unless it is also `optional`. */
export function nullable(): ExactRule<null> {
  return createExactRule({ kind: 'mark', mark: 'nullable' })
}

/** Adds a description and examples to the JSON Schema. It checks nothing. */
export function describe(description: string, options: DescribeOptions = {}): Rule {
  checkOptionNames('v.describe', options, ['examples', 'deprecated'])
  return createRule({ kind: 'note', jsonSchema: { description, ...options } })
}

/**
 * Changes a value before its type and rules are checked, so it must expect anything but null and undefined. One that
 * throws gives an error with the code `Transform`.
 */
export function transform(change: TransformSpec['change'], options: RuleOptions = {}): Rule {
  checkOptionNames('v.transform', options, ['message'])
  if (typeof change !== 'function') throw misuse('INVALID_RULE', 'v.transform takes a function')
  return createRule({ kind: 'transform', change, ...label('Transform', options.message ?? 'Value could not be read') })
}

const onText =
  (change: (text: string) => string) =>
  (options?: Record<string, never>): Rule<string> => {
    checkOptionNames('a transform of text', options, [])
    return transform((value) => (typeof value === 'string' ? change(value) : value))
  }

export const trim = onText((text) => text.trim())
export const lowerCase = onText((text) => text.toLowerCase())
export const upperCase = onText((text) => text.toUpperCase())
