import { evaluationError } from './sql-errors.js'
import { fits, integerTypes, isDate, isFraction, isInteger, ticksPerMs, timeOf } from './typed-value.js'
import type { IntegerType, TypedValue } from './typed-value.js'

const badFormat = (): Error => evaluationError('Input string was not in a correct format.')
const twoDigits = (value: bigint): string => String(value).padStart(2, '0')
const otherNames: Record<string, string> = {
  string: 'String',
  bool: 'Boolean',
  float: 'Single',
  double: 'Double',
  decimal: 'Decimal',
}

function fullName(type: string): string {
  return type.includes('.')
    ? type
    : `System.${isInteger(type) ? integerTypes[type].name : (otherNames[type] ?? 'Object')}`
}

function formatTimeSpan(ticks: bigint): string {
  if (ticks < 0n) return `-${formatTimeSpan(-ticks)}`
  const [seconds, fraction] = [ticks / 10_000_000n, ticks % 10_000_000n]
  const clock = [(seconds / 3600n) % 24n, (seconds / 60n) % 60n, seconds % 60n].map(twoDigits).join(':')
  return `${seconds >= 86_400n ? `${seconds / 86_400n}.` : ''}${clock}${fraction ? `.${String(fraction).padStart(7, '0')}` : ''}`
}

/** .NET's `ToString()`. */
export function toText({ type, value }: TypedValue): string {
  if (typeof value === 'boolean') return value ? 'True' : 'False'
  if (typeof value === 'number') return String(Number(value.toPrecision(type === 'float' ? 7 : 15))).toUpperCase()
  if (typeof value === 'string') return value
  if (type === 'char') return String.fromCharCode(Number(value))
  if (type === 'System.TimeSpan') return formatTimeSpan(value)
  if (!isDate(type)) return String(value)
  return new Date(Number(value / ticksPerMs))
    .toLocaleString('en-US', { timeZone: 'UTC' })
    .replace(',', '')
    .replace(/\s/g, ' ')
}

export function parseGuid(text: string): TypedValue {
  const digits = text
    .trim()
    .replace(/^[{(]|[})]$/g, '')
    .toLowerCase()
  const parts = /^(\w{8})(-?)(\w{4})\2(\w{4})\2(\w{4})\2(\w{12})$/.exec(digits)
  if (!parts || /[^\da-f-]/.test(digits)) {
    throw evaluationError('Guid should contain 32 digits with 4 dashes (xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx).')
  }
  return { type: 'System.Guid', value: [parts[1], ...parts.slice(3)].join('-') }
}

/** .NET's `[days.]hours:minutes[:seconds]`. */
function parseTimeSpan(text: string): TypedValue {
  const match = /^(?:(\d{1,7})\.)?(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d+)?))?$/.exec(text.trim())
  if (!match) throw evaluationError('String was not recognized as a valid TimeSpan.')
  const ms = [864e5, 36e5, 6e4, 1e3].reduce((sum, unit, index) => sum + unit * Number(match[index + 1] ?? 0), 0)
  return timeOf('System.TimeSpan', ms)
}

function parseDate(type: 'System.DateTime' | 'System.DateTimeOffset', text: string): TypedValue {
  const ms = Date.parse(
    /(z|gmt|utc|:\d\d(\.\d+)? ?[+-]\d\d:?\d\d)$/i.test(text) ? text : `${text.replace('T', ' ')} UTC`,
  )
  if (Number.isNaN(ms)) throw evaluationError('String was not recognized as a valid DateTime.')
  return timeOf(type, ms)
}

/** Halves go to the even neighbour. */
function round(value: number): number {
  const rounded = Math.round(value)
  return Math.abs(value % 1) === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded
}

function toInteger(type: IntegerType, value: TypedValue['value']): TypedValue {
  if (typeof value === 'string' && !/^\s*[+-]?\d+\s*$/.test(value)) throw badFormat()
  const isFinite = typeof value !== 'number' || Number.isFinite(value)
  const integer = isFinite ? BigInt(typeof value === 'number' ? round(value) : value) : undefined
  if (integer !== undefined && fits(type, integer)) return { type, value: integer }
  const { name } = integerTypes[type]
  throw evaluationError(`Value was either too large or too small for ${name.startsWith('I') ? 'an' : 'a'} ${name}.`)
}

function parse(type: TypedValue['type'], text: string): TypedValue | undefined {
  if (type === 'System.Guid') return parseGuid(text)
  if (type === 'System.TimeSpan') return parseTimeSpan(text)
  if (type === 'System.DateTime' || type === 'System.DateTimeOffset') return parseDate(type, text)
  if (type === 'System.Uri') return { type, value: text }
  if (type === 'char' && text.length === 1) return { type, value: BigInt(text.charCodeAt(0)) }
  if (type !== 'bool') return undefined
  if (!/^\s*(true|false)\s*$/i.test(text)) throw evaluationError('String was not recognized as a valid Boolean.')
  return { type, value: /true/i.test(text) }
}

/** .NET's `Convert.ChangeType`, which is how `SET` keeps a property's type. */
export function convert(source: TypedValue, type: TypedValue['type']): TypedValue {
  if (source.type === type) return source
  if (type === 'string') return { type, value: toText(source) }
  const parsed = source.type === 'string' ? parse(type, source.value) : undefined
  if (parsed) return parsed
  if (['string', 'bool'].includes(source.type) || isInteger(source.type) || isFraction(source.type)) {
    if (isInteger(type)) return toInteger(type, source.value)
    const number = Number(source.value)
    if (type === 'bool') return { type, value: number !== 0 }
    if (isFraction(type)) {
      if (source.type === 'string' && !/^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(source.value))
        throw badFormat()
      return { type, value: type === 'float' ? Math.fround(number) : number }
    }
  }
  throw evaluationError(`Invalid cast from '${fullName(source.type)}' to '${fullName(type)}'.`)
}
