import type { Rule } from '../declaration/rule.js'
import { check, family, type RuleOptions } from './check.js'

const type = 'boolean'

export const bool = family(
  (options?: RuleOptions): Rule<boolean> =>
    check(
      { code: 'Type.Bool', message: 'Value must be true or false', test: (value) => typeof value === 'boolean', type },
      options,
    ),
  {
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
  },
)
