import { messageOf } from '@keelson/core/portable'
import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { checkOptionNames } from '../options.js'
import { portablePattern } from '../schema/portable-pattern.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { isAbsoluteUri, isEmail, isUuid } from './text-formats.js'
import { valueTypes } from './value-types.js'

/** In a model, lengths count code points, as JSON Schema does. In any other class they count UTF-16 code units. */
export interface StringRules {
  (options?: RuleOptions): Rule<string>
  length(minimum: number, maximum: number, options?: RuleOptions): Rule<string>
  minLength(length: number, options?: RuleOptions): Rule<string>
  maxLength(length: number, options?: RuleOptions): Rule<string>
  email(options?: RuleOptions): Rule<string>
  /** Any absolute URI, `javascript:` included, unless `protocols` such as `['https']` narrow it. */
  url(options?: RuleOptions & { protocols?: readonly string[] }): Rule<string>
  /** Unanchored: write `^` and `$` to match the whole text. */
  regex(pattern: RegExp | string, options?: RuleOptions): Rule<string>
  uuid(options?: RuleOptions): Rule<string>
}

const type = 'string'

const surrogatePair = /[\uD800-\uDBFF][\uDC00-\uDFFF]/g

const lengthWithin = (minimum: number, maximum: number) => ({
  test: (value: unknown) => typeof value === 'string' && value.length >= minimum && value.length <= maximum,
  testInModel(value: unknown) {
    if (typeof value !== 'string' || value.length < minimum || value.length > 2 * maximum) return false
    // A code point is one unit or two, so most texts need no counting.
    if (value.length >= 2 * minimum && value.length <= maximum) return true
    const count = value.length - (value.match(surrogatePair)?.length ?? 0)
    return count >= minimum && count <= maximum
  },
})

/** The flags g and y would make a pattern remember where its last match ended. */
function compilePattern(pattern: RegExp | string): RegExp {
  try {
    return typeof pattern === 'string'
      ? new RegExp(pattern)
      : new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''))
  } catch (error) {
    throw misuse('INVALID_RULE', `String.Regex: ${messageOf(error)}`)
  }
}

const startsWithScheme = (schemes: readonly string[]): RegExp =>
  new RegExp(`^(?:${schemes.map((scheme) => scheme.replace(/[^a-z\d]/g, '\\$&')).join('|')}):`, 'i')

export const string: StringRules = family((options?: RuleOptions) => check<string>(valueTypes.string, options), {
  length(minimum, maximum, options) {
    checkBounds('String.Length', minimum, maximum)
    const message = `String must be at least ${minimum} and at most ${maximum} characters long`
    return check(
      {
        code: 'String.Length',
        message,
        arguments: { minimum, maximum },
        ...lengthWithin(minimum, maximum),
        type,
        jsonSchema: { minLength: minimum, maxLength: maximum },
      },
      options,
    )
  },
  minLength(length, options) {
    checkBounds('String.MinLength', length)
    const message = `String must be at least ${length} characters long`
    return check(
      {
        code: 'String.MinLength',
        message,
        arguments: { length },
        ...lengthWithin(length, Infinity),
        type,
        jsonSchema: { minLength: length },
      },
      options,
    )
  },
  maxLength(length, options) {
    checkBounds('String.MaxLength', length)
    const message = `String must be at most ${length} characters long`
    return check(
      {
        code: 'String.MaxLength',
        message,
        arguments: { length },
        ...lengthWithin(0, length),
        type,
        jsonSchema: { maxLength: length },
      },
      options,
    )
  },
  email(options) {
    const test = (value: unknown): boolean => typeof value === 'string' && isEmail(value)
    return check(
      {
        code: 'String.Email',
        message: 'String must be a valid email address',
        test,
        type,
        jsonSchema: { format: 'email' },
      },
      options,
    )
  },
  url(given = {}) {
    checkOptionNames('String.Url', given, ['message', 'protocols'])
    const { protocols, ...options } = given
    const schemes = protocols?.map((protocol) => protocol.toLowerCase().replace(/:$/, ''))
    const test = (value: unknown): boolean =>
      typeof value === 'string' &&
      isAbsoluteUri(value) &&
      (!schemes || schemes.includes(value.slice(0, value.indexOf(':')).toLowerCase()))
    const message = `String must be a valid ${schemes?.join(' or ') ?? 'absolute'} URL`
    return check(
      {
        code: 'String.Url',
        message,
        arguments: schemes && { protocols: schemes },
        test,
        type,
        jsonSchema: { format: 'uri', pattern: schemes && portablePattern(startsWithScheme(schemes)) },
      },
      options,
    )
  },
  regex(given, options) {
    const compiled = compilePattern(given)
    const pattern = typeof given === 'string' ? given : given.source
    const test = (value: unknown): boolean => typeof value === 'string' && compiled.test(value)
    const jsonSchema = { pattern: portablePattern(compiled) }
    return check(
      {
        code: 'String.Regex',
        message: `String must match the pattern ${pattern}`,
        arguments: { pattern },
        test,
        type,
        jsonSchema,
      },
      options,
    )
  },
  uuid(options) {
    const test = (value: unknown): boolean => typeof value === 'string' && isUuid(value)
    return check(
      { code: 'String.Uuid', message: 'String must be a UUID', test, type, jsonSchema: { format: 'uuid' } },
      options,
    )
  },
} satisfies { [Name in keyof StringRules]: StringRules[Name] })
