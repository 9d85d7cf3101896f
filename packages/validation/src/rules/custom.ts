import type { RuleContext } from '../declaration/rule-spec.js'
import { createRule, type Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { compileExpression } from '../expression/compile-expression.js'
import { checkOptionNames } from '../options.js'
import { check, validatorOf, type RuleOptions } from './check.js'

/** A rule of your own. A value passes only if `test` gives exactly `true`. */
export interface CustomRule<T, Services, Result> {
  code: string
  message: string
  arguments?: Record<string, unknown>
  /** Only `true` passes. Outside a model, a synchronous test also sees a value that was refused, unless `bail` is set. */
  test: (value: T, context: RuleContext<Services>) => Result
  /** Also runs it on null and undefined. */
  seesNull?: boolean
  /** On a class, the property to report the error at. */
  at?: string
}

function create<T, Services>(rule: CustomRule<T, Services, unknown>, isAsync: boolean): Rule<T> {
  if (!rule?.code || !rule.message || typeof rule.test !== 'function')
    throw misuse('INVALID_RULE', 'A custom rule needs a code, a message and a test')
  checkOptionNames(rule.code, rule, ['code', 'message', 'arguments', 'test', 'seesNull', 'at'])
  return createRule({
    ...rule,
    kind: 'custom',
    isAsync,
    validator: validatorOf(rule.code),
    arguments: Object.freeze({ ...rule.arguments }),
  })
}

/** A test that throws gives an error with the code `InternalError`. */
export function custom<T, Services = unknown>(rule: CustomRule<T, Services, boolean>): Rule<T> {
  return create(rule, false)
}

export function customAsync<T, Services = unknown>(rule: CustomRule<T, Services, PromiseLike<boolean>>): Rule<T> {
  return create(rule, true)
}

/** A C#-like expression about `Value`. A syntax error throws here; an error while evaluating fails the rule. */
export function expression(text: string, options?: RuleOptions): Rule {
  return check(
    {
      code: 'Expression',
      message: `Value must satisfy ${text}`,
      arguments: { expression: text },
      isLate: true,
      ...compileExpression(text),
    },
    options,
  )
}
