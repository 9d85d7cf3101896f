import type { Rule } from '../declaration/rule.js'
import { check, family, type RuleOptions } from './check.js'
import { valueTypes } from './value-types.js'

const type = 'boolean'

export const bool = family((options?: RuleOptions): Rule<boolean> => check(valueTypes.boolean, options), {
  // Not `true` and `false`: esbuild cannot parse a reserved word in a decorator.
  isTrue: (options?: RuleOptions): Rule<boolean> =>
    check(
      {
        code: 'Bool.True',
        message: 'Value must be true',
        test: (value) => value === true,
        type,
        jsonSchema: { enum: [true] },
      },
      options,
    ),
  isFalse: (options?: RuleOptions): Rule<boolean> =>
    check(
      {
        code: 'Bool.False',
        message: 'Value must be false',
        test: (value) => value === false,
        type,
        jsonSchema: { enum: [false] },
      },
      options,
    ),
})
