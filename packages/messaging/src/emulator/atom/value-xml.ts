import { formatIsoDuration, parseIsoDuration } from '../../model/iso-duration.js'
import { convert } from '../../model/rules/conversions.js'
import { fits, isDate, isInteger, keepType, ticksPerMs, timeOf, toSqlValue } from '../../model/rules/typed-value.js'
import type { TypedValue } from '../../model/rules/typed-value.js'
import { Refusal } from '../refusal.js'
import { asElement, leaf, textOf } from './xml.js'

const types = new Map<string, TypedValue['type']>([
  ['string', 'string'],
  ['boolean', 'bool'],
  ['int', 'int'],
  ['long', 'long'],
  ['double', 'double'],
  ['float', 'float'],
  ['decimal', 'decimal'],
  ['dateTime', 'System.DateTime'],
  ['duration', 'System.TimeSpan'],
  ['guid', 'System.Guid'],
  ['anyURI', 'System.Uri'],
])
const dotNetNames = ['duration', 'guid']

function parse(text: string, type?: TypedValue['type']): TypedValue | undefined {
  if (type === 'System.TimeSpan') {
    const ms = parseIsoDuration(text)
    return ms === undefined ? undefined : timeOf(type, ms)
  }
  try {
    return type && convert({ type: 'string', value: text }, type)
  } catch {
    return undefined
  }
}

/** A rule's parameter or property, which keeps its type. */
export function readValue(node: unknown): unknown {
  const text = textOf(node) ?? ''
  const name = textOf(asElement(node)['@_type'])?.replace(/^.*:/, '') ?? 'string'
  const value = parse(text, types.get(name))
  if (!value) throw new Refusal('invalid', `The value '${text}' cannot be parsed as the type '${name}'.`)
  return keepType(value)
}

/** AMQP has more types than the SDKs read from XML. */
function nameOf({ type, value }: TypedValue): string {
  const exact = [...types].find(([, each]) => each === type)
  if (exact) return exact[0]
  if (isInteger(type)) return fits('int', BigInt(value)) ? 'int' : 'long'
  return isDate(type) ? 'dateTime' : 'string'
}

function textFor({ type, value }: TypedValue): string | Date {
  if (isDate(type)) return new Date(Number(BigInt(value) / ticksPerMs))
  return type === 'System.TimeSpan' ? formatIsoDuration(Math.max(0, Number(value / ticksPerMs))) : String(value)
}

export function writeValue(given: unknown): string {
  const value = toSqlValue(given) ?? { type: 'string', value: '' }
  const name = nameOf(value)
  const schema = dotNetNames.includes(name)
    ? 'http://schemas.microsoft.com/2003/10/Serialization/'
    : 'http://www.w3.org/2001/XMLSchema'
  // Node's SDK cuts exactly five characters off the type.
  return leaf('Value', textFor(value), { 'i:type': `d6p1:${name}`, 'xmlns:d6p1': schema })
}
