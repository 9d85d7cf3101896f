import { evaluationError } from './sql-errors.js'

/** A bigint is an Int64 and a number a double. `undefined` is SQL's unknown. */
export type SqlValue = string | bigint | number | boolean | object | null | undefined

export function toSqlValue(value: unknown): SqlValue {
  return typeof value === 'number' && Number.isSafeInteger(value) ? BigInt(value) : (value as SqlValue)
}

export function fromSqlValue(value: SqlValue): unknown {
  return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value
}

const isNumeric = (value: SqlValue): value is bigint | number => typeof value === 'bigint' || typeof value === 'number'

const sign = <T>(left: T, right: T): number => (left < right ? -1 : left > right ? 1 : left === right ? 0 : NaN)

const timeOf = (value: SqlValue): number =>
  value instanceof Date ? value.getTime() : typeof value === 'string' ? Date.parse(value) : NaN

function order(left: SqlValue, right: SqlValue): number | undefined {
  if (left == null || right == null) return undefined
  if (typeof left === typeof right && typeof left !== 'object') return sign(left, right)
  if (isNumeric(left) && isNumeric(right)) return sign(Number(left), Number(right))
  if (left instanceof Uint8Array && right instanceof Uint8Array) return Buffer.compare(left, right)
  if (!(left instanceof Date || right instanceof Date)) return undefined
  const difference = timeOf(left) - timeOf(right)
  return Number.isNaN(difference) ? undefined : difference
}

export const comparisons = ['=', '<>', '!=', '<', '<=', '>', '>='] as const

/** Unknown when a side is missing or null, or when the types cannot be compared. */
export function compare(operator: (typeof comparisons)[number], left: SqlValue, right: SqlValue): boolean | undefined {
  const result = order(left, right)
  if (result === undefined) return undefined
  switch (operator) {
    case '=':
      return result === 0
    case '<':
      return result < 0
    case '<=':
      return result <= 0
    case '>':
      return result > 0
    case '>=':
      return result >= 0
    default:
      return result !== 0
  }
}

const operations = {
  '+': { integer: (a: bigint, b: bigint) => a + b, double: (a: number, b: number) => a + b },
  '-': { integer: (a: bigint, b: bigint) => a - b, double: (a: number, b: number) => a - b },
  '*': { integer: (a: bigint, b: bigint) => a * b, double: (a: number, b: number) => a * b },
  '/': { integer: (a: bigint, b: bigint) => a / b, double: (a: number, b: number) => a / b },
  '%': { integer: (a: bigint, b: bigint) => a % b, double: (a: number, b: number) => a % b },
}

export type Arithmetic = keyof typeof operations

/** Keeps a chain of `SET a = a + a` from exhausting memory. */
const longestText = 64 * 1024

/** Follows C#: two integers give an integer, and `+` joins strings. */
export function calculate(operator: Arithmetic, left: SqlValue, right: SqlValue): SqlValue {
  if (left == null || right == null) return undefined
  if (operator === '+' && typeof left === 'string' && typeof right === 'string') {
    if (left.length + right.length > longestText) throw evaluationError(`text grew past ${longestText} characters`)
    return left + right
  }
  if (!isNumeric(left) || !isNumeric(right)) throw evaluationError(`"${operator}" needs numbers`)
  if (typeof left === 'number' || typeof right === 'number') {
    return operations[operator].double(Number(left), Number(right))
  }
  if (right === 0n && (operator === '/' || operator === '%')) throw evaluationError('division by zero')
  return BigInt.asIntN(64, operations[operator].integer(left, right))
}

export const not = (value: SqlValue): SqlValue => (typeof value === 'boolean' ? !value : undefined)

/** Three-valued AND when `decisive` is false, and OR when it is true. `right` runs only if it can matter. */
export function combine(decisive: boolean, left: SqlValue, right: () => SqlValue): SqlValue {
  if (left === decisive) return decisive
  const other = right()
  if (other === decisive) return decisive
  return left === !decisive && other === !decisive ? !decisive : undefined
}
