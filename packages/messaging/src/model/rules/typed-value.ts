/** Azure evaluates rules as C#, so types go by their .NET names, which its error texts use too. */
export const integerTypes = {
  sbyte: { bits: 8, signed: true, name: 'SByte' },
  byte: { bits: 8, signed: false, name: 'Byte' },
  short: { bits: 16, signed: true, name: 'Int16' },
  ushort: { bits: 16, signed: false, name: 'UInt16' },
  char: { bits: 16, signed: false, name: 'Char' },
  int: { bits: 32, signed: true, name: 'Int32' },
  uint: { bits: 32, signed: false, name: 'UInt32' },
  long: { bits: 64, signed: true, name: 'Int64' },
  ulong: { bits: 64, signed: false, name: 'UInt64' },
} as const

export type IntegerType = keyof typeof integerTypes
export type FractionType = 'float' | 'double' | 'decimal'
export type TimeType = 'System.DateTime' | 'System.DateTimeOffset' | 'System.TimeSpan'
export const stateType = 'Microsoft.ServiceBus.Messaging.MessageState'
type TextType = 'string' | 'System.Guid' | 'System.Uri' | typeof stateType | 'object'

/** A value with its type. A time counts ticks of 100 ns, and a date counts them from 1970. */
export type TypedValue =
  | { readonly type: IntegerType | TimeType; readonly value: bigint }
  | { readonly type: FractionType; readonly value: number }
  | { readonly type: TextType; readonly value: string }
  | { readonly type: 'bool'; readonly value: boolean }

/** `undefined` is a user property that the message lacks, which is unknown. `null` is an ordinary value. */
export type SqlValue = TypedValue | null | undefined

export const ticksPerMs = 10_000n

const known = new WeakSet<object>()

/** Marks a value as typed, so that it can stand among the plain values of a message or a rule. */
export function keepType(value: TypedValue | null): TypedValue | null {
  if (value) known.add(value)
  return value
}

export const isInteger = (type: string): type is IntegerType => Object.hasOwn(integerTypes, type)
export const isFraction = (type: string): type is FractionType =>
  type === 'double' || type === 'float' || type === 'decimal'
export const isDate = (type: string): boolean => type === 'System.DateTime' || type === 'System.DateTimeOffset'

export function fits(type: IntegerType, value: bigint): boolean {
  const { bits, signed } = integerTypes[type]
  return (signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value)) === value
}

export const timeOf = (type: TimeType, ms: number): TypedValue => ({ type, value: BigInt(Math.round(ms)) * ticksPerMs })

/** Of plain values, a whole number counts as a long and any other as a double. */
export function toSqlValue(value: unknown): SqlValue {
  if (value === undefined || value === null) return value
  if (typeof value === 'string') return { type: 'string', value }
  if (typeof value === 'boolean') return { type: 'bool', value }
  if (typeof value === 'bigint') return { type: 'long', value }
  if (typeof value === 'number') {
    return Number.isSafeInteger(value) ? { type: 'long', value: BigInt(value) } : { type: 'double', value }
  }
  if (known.has(value)) return value as TypedValue
  if (isDateObject(value) && !Number.isNaN(value.getTime())) return timeOf('System.DateTime', value.getTime())
  return { type: 'object', value: 'System.Object' }
}

const isDateObject = (value: unknown): value is Date => Object.prototype.toString.call(value) === '[object Date]'
