import type { RuleLabel, ValueType } from '../declaration/rule-spec.js'
import { toInstant } from './instant.js'

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const isKeyed = (value: unknown): value is Map<unknown, unknown> | Set<unknown> =>
  value instanceof Map || value instanceof Set

export const label = (code: string, message: string): RuleLabel => ({
  code,
  validator: code.slice(code.lastIndexOf('.') + 1),
  message,
  arguments: Object.freeze({}),
})

export interface TypeCheck extends RuleLabel {
  type: ValueType
  test: (value: unknown) => boolean
}

const typeCheck = (type: ValueType, code: string, demand: string, test: TypeCheck['test']): TypeCheck => ({
  ...label(code, `Value must be ${demand}`),
  type,
  test,
})

/** How each type is recognised, and what a value of another type is told. */
export const valueTypes: Readonly<Record<ValueType, TypeCheck>> = {
  string: typeCheck('string', 'Type.String', 'a string', (value) => typeof value === 'string'),
  integer: typeCheck('integer', 'Type.Int', 'a whole number', Number.isSafeInteger),
  number: typeCheck('number', 'Type.Number', 'a number', Number.isFinite),
  boolean: typeCheck('boolean', 'Type.Bool', 'true or false', (value) => typeof value === 'boolean'),
  date: typeCheck('date', 'Type.Date', 'a date in ISO 8601 form', (value) => !Number.isNaN(toInstant(value))),
  day: typeCheck(
    'day',
    'Type.Day',
    'a day such as 2024-12-31, without a time',
    (value) => typeof value === 'string' && value.length === 10 && !Number.isNaN(toInstant(value)),
  ),
  array: typeCheck('array', 'Type.Array', 'a list', (value) => Array.isArray(value) || isKeyed(value)),
  object: typeCheck('object', 'Type.Object', 'an object', isRecord),
  any: typeCheck('any', 'Any', 'anything', (value) => value != null),
}

export const missing = label('Required', 'Field is required')
export const isNull = label('NotNull', 'Value must not be null')
export const unknownProperty = label('UnknownProperty', 'Property is not allowed')
