import type { CheckSpec } from '../declaration/rule-spec.js'
import { createRule, type Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { checkOptionNames } from '../options.js'

/** What every built-in rule takes as its last argument. */
export interface RuleOptions {
  /** Replaces the rule's message. */
  message?: string
}

type Check = Omit<CheckSpec, 'kind' | 'validator' | 'arguments'> & Partial<Pick<CheckSpec, 'arguments'>>

/** The validator's name is the last part of a code: `MinLength` for `String.MinLength`. */
export const validatorOf = (code: string): string => code.slice(code.lastIndexOf('.') + 1)

export function check<T>(spec: Check, options: RuleOptions = {}): Rule<T> {
  checkOptionNames(spec.code, options, ['message'])
  // Every field is named, so that all checks have one shape and the engine reads them at full speed.
  return createRule({
    kind: 'check',
    code: spec.code,
    test: spec.test,
    testInModel: spec.testInModel,
    bind: spec.bind,
    seesNull: spec.seesNull,
    isLate: spec.isLate,
    type: spec.type,
    jsonSchema: spec.jsonSchema,
    message: options.message ?? spec.message,
    hasOwnMessage: options.message !== undefined,
    validator: validatorOf(spec.code),
    arguments: Object.freeze({ ...spec.arguments }),
  })
}

export function checkBounds(code: string, ...bounds: [number] | [number, number]): void {
  const [minimum, maximum = minimum] = bounds
  if (bounds.every((bound) => Number.isFinite(bound)) && minimum <= maximum) return
  throw misuse(
    'INVALID_RULE',
    `${code} needs finite numbers, the lowest first, but was given ${bounds.map(String).join(' and ')}`,
  )
}

/** Makes a type check that also carries its family's rules. Plain assignment cannot give a function a `length`. */
export function family<Call extends object, Members extends object>(call: Call, members: Members): Call & Members {
  return Object.defineProperties(call, Object.getOwnPropertyDescriptors(members)) as Call & Members
}
