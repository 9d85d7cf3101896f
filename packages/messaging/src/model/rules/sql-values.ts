import { parseGuid, toText } from './conversions.js'
import { evaluationError } from './sql-errors.js'
import { fits, integerTypes, isDate, isFraction, isInteger } from './typed-value.js'
import type { FractionType, IntegerType, SqlValue, TypedValue } from './typed-value.js'

export const comparisons = ['=', '<>', '!=', '<', '<=', '>', '>='] as const
export type Comparison = (typeof comparisons)[number]

/** `undefined` is unknown. */
export type Truth = boolean | undefined

const isNumeric = (type: string): boolean => isInteger(type) || isFraction(type)
const isTime = (type: string): boolean => isDate(type) || type === 'System.TimeSpan'
const overflow = (): Error => evaluationError('Arithmetic operation resulted in an overflow.')

function mismatch(operator: string, left: TypedValue | null, right: TypedValue | null): Error {
  const spelling = operator === '=' ? '==' : operator === '<>' ? '!=' : operator
  const [first, second] = [left, right].map((value) => value?.type ?? '<null>')
  return evaluationError(`Operator '${spelling}' cannot be applied to operands of type '${first}' and '${second}'`)
}

/** The type in which C# combines two numbers, if it has one. */
function promote(left: string, right: string): IntegerType | FractionType | undefined {
  if (!isNumeric(left) || !isNumeric(right)) return undefined
  const has = (type: string): boolean => left === type || right === type
  if (has('decimal')) return has('double') || has('float') ? undefined : 'decimal'
  if (has('double') || has('float')) return has('double') ? 'double' : 'float'
  const isSigned = [left, right].some((type) => isInteger(type) && integerTypes[type].signed)
  if (has('ulong')) return isSigned ? undefined : 'ulong'
  if (has('long') || (has('uint') && isSigned)) return 'long'
  return has('uint') ? 'uint' : 'int'
}

const toFraction = (type: FractionType, value: unknown): number =>
  type === 'float' ? Math.fround(Number(value)) : Number(value)
const sign = <T>(left: T, right: T): number => (left < right ? -1 : left > right ? 1 : left === right ? 0 : NaN)

/** Undefined for types that have no order between them. */
function order(left: TypedValue, right: TypedValue): number | undefined {
  const type = promote(left.type, right.type)
  if (type && isFraction(type)) return sign(toFraction(type, left.value), toFraction(type, right.value))
  const areTimes = isTime(left.type) && isTime(right.type) && isDate(left.type) === isDate(right.type)
  return type || areTimes ? sign(left.value, right.value) : undefined
}

function equals(operator: Comparison, left: TypedValue | null, right: TypedValue | null): boolean {
  if (left === null || right === null) return left === right
  if (left.type === right.type && left.type !== 'object') return left.value === right.value
  if (left.type === 'System.Guid' && right.type === 'string') return left.value === parseGuid(right.value).value
  if (left.type === 'string' && right.type === 'System.Guid') return equals(operator, right, left)
  const result = order(left, right)
  if (result === undefined) throw mismatch(operator, left, right)
  return result === 0
}

/** Unknown when a side is missing. Fails on types that C# cannot compare, and only numbers and times have an order. */
export function compare(operator: Comparison, left: SqlValue, right: SqlValue): Truth {
  if (left === undefined || right === undefined) return undefined
  if (operator === '=') return equals(operator, left, right)
  if (operator === '<>' || operator === '!=') return !equals(operator, left, right)
  const present = left ?? right
  const result =
    left && right ? order(left, right) : !present || order(present, present) !== undefined ? NaN : undefined
  if (result === undefined) throw mismatch(operator, left, right)
  return (operator.startsWith('<') ? result < 0 : result > 0) || (operator.endsWith('=') && result === 0)
}

const operations = {
  '+': { integer: (a: bigint, b: bigint) => a + b, fraction: (a: number, b: number) => a + b },
  '-': { integer: (a: bigint, b: bigint) => a - b, fraction: (a: number, b: number) => a - b },
  '*': { integer: (a: bigint, b: bigint) => a * b, fraction: (a: number, b: number) => a * b },
  '/': { integer: (a: bigint, b: bigint) => a / b, fraction: (a: number, b: number) => a / b },
  '%': { integer: (a: bigint, b: bigint) => a % b, fraction: (a: number, b: number) => a % b },
}

export type Arithmetic = keyof typeof operations

/** Keeps a chain of `SET a = a + a` from exhausting memory. */
const longestText = 64 * 1024

function join(left: TypedValue | null, right: TypedValue | null): TypedValue {
  const value = (left ? toText(left) : '') + (right ? toText(right) : '')
  if (value.length > longestText) throw evaluationError(`The text grew past ${longestText} characters.`)
  return { type: 'string', value }
}

function calculateTime(operator: Arithmetic, left: TypedValue, right: TypedValue): TypedValue {
  const movesBySpan = right.type === 'System.TimeSpan' && isTime(left.type) && (operator === '+' || operator === '-')
  const isDifference = isDate(left.type) && isDate(right.type) && operator === '-'
  if (!movesBySpan && !isDifference) throw mismatch(operator, left, right)
  const value = operations[operator].integer(BigInt(left.value), BigInt(right.value))
  if (!fits('long', value)) throw overflow()
  return { type: isDifference ? 'System.TimeSpan' : left.type, value } as TypedValue
}

/** Follows C# in a checked context: integer division truncates, an overflow fails, and `+` joins text with anything. */
export function calculate(operator: Arithmetic, left: SqlValue, right: SqlValue): SqlValue {
  if (left === undefined || right === undefined) return undefined
  if (operator === '+' && (left?.type === 'string' || right?.type === 'string')) return join(left, right)
  if (left === null || right === null) return null
  const type = promote(left.type, right.type)
  if (!type) return calculateTime(operator, left, right)
  if ((operator === '/' || operator === '%') && Number(right.value) === 0 && type !== 'double' && type !== 'float') {
    throw evaluationError('Attempted to divide by zero.')
  }
  const { integer, fraction } = operations[operator]
  if (isFraction(type))
    return { type, value: toFraction(type, fraction(toFraction(type, left.value), toFraction(type, right.value))) }
  const value = integer(BigInt(left.value), BigInt(right.value))
  if (!fits(type, value)) throw overflow()
  return { type, value }
}

export function applySign(operator: '+' | '-', operand: SqlValue): SqlValue {
  if (!operand) return operand
  if (operand.type === 'System.TimeSpan') return calculate(operator, { type: operand.type, value: 0n }, operand)
  if (isNumeric(operand.type))
    return calculate(operator, { type: operator === '-' ? 'int' : 'byte', value: 0n }, operand)
  throw evaluationError(`Operator '${operator}' cannot be applied to operand of type '${operand.type}'`)
}

export const not = (truth: Truth): Truth => (truth === undefined ? undefined : !truth)

/** Three-valued AND when `decisive` is false, and OR when it is true. `right` runs only if it can matter. */
export function combine(decisive: boolean, left: Truth, right: () => Truth): Truth {
  if (left === decisive) return decisive
  const other = right()
  if (other === decisive) return decisive
  return left === !decisive && other === !decisive ? !decisive : undefined
}
