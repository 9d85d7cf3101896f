import type { ValueType } from '../declaration/rule-spec.js'

const decimal = /^[+-]?(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i

/** Text that is not of the type stays as it is, and fails its rule. */
export function readText(text: string, type: ValueType | undefined): unknown {
  if (type === 'integer' || type === 'number') return decimal.test(text) ? Number(text) : text
  return type === 'boolean' && /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text
}

/** A model also takes any empty field as absent, and reads the `on` of a checkbox and the `1` of a variable. */
export function readModelText(value: unknown, type: ValueType): unknown {
  if (value === '') return undefined
  if (type === 'array' && Array.isArray(value)) return value.filter((item) => item !== '')
  if (typeof value !== 'string') return value
  // A key that is given once arrives as text rather than as a list of one.
  if (type === 'array') return [value]
  if (type === 'boolean' && /^(on|off|1|0)$/i.test(value)) return /^(on|1)$/i.test(value)
  return readText(value, type)
}
