import type { ExactRule } from '../declaration/exact-rule.js'
import type { Rule } from '../declaration/rule.js'
import { misuse } from '../errors.js'
import { check, type RuleOptions } from './check.js'
import { isRecord } from './value-types.js'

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
  return check({ code: 'Any', message: '', test: () => true, type: 'any' })
}

type Widened<T> = T extends string ? string : T extends number ? number : boolean

type Choice = string | number | boolean
type Choices<T extends Choice> = readonly T[] | Readonly<Record<string, T>>

/** A numeric enum also maps each value back to its name, and those names are no values. */
function listChoices(given: Choices<Choice>): readonly Choice[] {
  if (Array.isArray(given)) return given as Choice[]
  const entries = isRecord(given) ? Object.entries(given) : []
  const isName = ([key, value]: [string, unknown]): boolean =>
    entries.some(([name, number]) => name === value && typeof number === 'number' && String(number) === key)
  return entries.filter((entry) => !isName(entry)).map(([, value]) => value)
}

/** One of a list of values, or of the values of an enum. The compiler checks that the property's type allows each. */
export function enumOf<const T extends Choice>(values: readonly T[], options?: RuleOptions): ExactRule<T>
/** The values are taken by the enum's keys, since the type of a numeric enum also maps each number to a name. */
export function enumOf<const Enum extends Readonly<Record<string, Choice>>>(
  values: Enum,
  options?: RuleOptions,
): ExactRule<Enum[keyof Enum]>
export function enumOf(values: Choices<Choice>, options?: RuleOptions): ExactRule<Choice> {
  return oneOf(values, options) as unknown as ExactRule<Choice>
}

/** Exactly this value, as the tag of a union's member has. */
export function literal<const T extends Choice>(value: T, options?: RuleOptions): ExactRule<T> {
  return enumOf([value], options)
}

/** {@link enumOf} for values that are known only at run time: the compiler does not compare them with the type. */
export function oneOf<T extends Choice>(choices: Choices<T>, options?: RuleOptions): Rule<Widened<T>> {
  const values = listChoices(choices)
  if (values.length === 0) throw misuse('INVALID_RULE', 'OneOf needs a list of at least one value, or an enum')
  const allowed = new Set<unknown>(values)
  const type = (['string', 'number', 'boolean'] as const).find((name) => values.every((value) => typeof value === name))
  const message = `Value must be one of: ${values.join(', ')}`
  return check(
    {
      code: 'OneOf',
      message,
      arguments: { values: [...values] },
      test: (value) => allowed.has(value),
      type: type ?? 'any',
      jsonSchema: { enum: [...values] },
    },
    options,
  )
}
