import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, type RuleOptions } from './check.js'

/** Fails on undefined, null, and empty or blank text. It passes 0, false and an empty list. */
export function required(options?: RuleOptions): Rule {
  const test = (value: unknown): boolean => (typeof value === 'string' ? value.trim() !== '' : value != null)
  return check({ code: 'Required', message: 'Field is required', test, seesNull: true }, options)
}

/** The property may be absent, but not null. */
export function notNull(options?: RuleOptions): Rule {
  return check(
    { code: 'NotNull', message: 'Value must not be null', test: (value) => value !== null, seesNull: true },
    options,
  )
}

/** Passes everything. It makes a property known to `rejectUnknown` and to the JSON Schema. */
export function any(): Rule {
  return check({ code: 'Any', message: '', test: () => true })
}

type Widened<T> = T extends string ? string : T extends number ? number : boolean

export function oneOf<T extends string | number | boolean>(
  values: readonly T[],
  options?: RuleOptions,
): Rule<Widened<T>> {
  if (!(values?.length > 0)) throw misuse('INVALID_RULE', 'OneOf needs a list of at least one value')
  const allowed = new Set<unknown>(values)
  const type = (['string', 'number', 'boolean'] as const).find((name) => values.every((value) => typeof value === name))
  const message = `Value must be one of: ${values.join(', ')}`
  return check(
    {
      code: 'OneOf',
      message,
      arguments: { values: [...values] },
      test: (value) => allowed.has(value),
      type,
      jsonSchema: { enum: [...values] },
    },
    options,
  )
}
