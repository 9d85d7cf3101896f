import { messageOf } from '@keelson/core'
import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, checkBounds, family, type RuleOptions } from './check.js'
import { isAbsoluteUri, isEmail, isUuid } from './text-formats.js'

/** Lengths count UTF-16 code units, as `length` does. */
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

const lengthWithin = (minimum: number, maximum: number) => (value: unknown) =>
  typeof value === 'string' && value.length >= minimum && value.length <= maximum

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

export const string: StringRules = family(
  (options?: RuleOptions) =>
    check<string>(
      { code: 'Type.String', message: 'Value must be a string', test: (value) => typeof value === 'string', type },
      options,
    ),
  {
    length(minimum, maximum, options) {
      checkBounds('String.Length', minimum, maximum)
      const message = `String must be at least ${minimum} and at most ${maximum} characters long`
      return check(
        {
          code: 'String.Length',
          message,
          arguments: { minimum, maximum },
          test: lengthWithin(minimum, maximum),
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
          test: lengthWithin(length, Infinity),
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
          test: lengthWithin(0, length),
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
    url({ protocols, ...options } = {}) {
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
          jsonSchema: { format: 'uri' },
        },
        options,
      )
    },
    regex(given, options) {
      const compiled = compilePattern(given)
      const pattern = typeof given === 'string' ? given : given.source
      const test = (value: unknown): boolean => typeof value === 'string' && compiled.test(value)
      // JSON Schema has no flags, and a pattern without its own would refuse valid text.
      const jsonSchema = /[ims]/.test(compiled.flags) ? {} : { pattern }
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
  } satisfies { [Name in keyof StringRules]: StringRules[Name] },
)
