import * as z from '@keelson/core/zod'
import { entriesOf } from '../../model/amqp/encoding.js'
import { splitSections } from '../../model/amqp/sections.js'
import { decodeProperties, encodeTyped } from '../../model/amqp/typed-encoding.js'
import { messagingError } from '../../model/errors.js'
import type { EncodedValue } from '../../model/messages/exact-copy.js'
import type { PropertyValue } from '../../model/messages/properties.js'
import { fits, isFraction, isInteger, keepType, timeOf, toSqlValue } from '../../model/rules/typed-value.js'
import type { TypedValue } from '../../model/rules/typed-value.js'
import { propertyTypes, type PropertyText } from './property-text.js'

/** A change to the copy of a message. A property that is `undefined` is removed. */
export interface MessageEdit {
  /** The new body. Text is sent as UTF-8, unparsed. */
  body?: Uint8Array | string
  /** Application properties to set. `undefined` removes one. A number keeps the numeric type that the property has. */
  properties?: Readonly<Record<string, PropertyValue | PropertyText | undefined>>
}

export interface EncodedEdit {
  body?: Buffer
  properties: Record<string, EncodedValue | undefined>
}

const propertyTextSchema = z.strictObject({ text: z.string(), type: z.enum(propertyTypes).optional() })

export const editSchema = z.strictObject({
  body: z.union([z.string(), z.custom<Uint8Array>((value) => ArrayBuffer.isView(value))]).optional(),
  properties: z
    .record(z.string().min(1), z.union([z.string(), z.number(), z.boolean(), z.date(), propertyTextSchema]).nullish())
    .optional(),
})

const dotNetNames: Partial<Record<string, TypedValue['type']>> = { uuid: 'System.Guid', timestamp: 'System.DateTime' }
const isoTime = z.iso.datetime({ offset: true })

function parseAs(type: string, text: string): TypedValue | undefined {
  if (type === 'string' || type === 'System.Uri') return { type, value: text }
  if (type === 'bool') return /^(true|false)$/i.test(text) ? { type, value: /^t/i.test(text) } : undefined
  if (type === 'System.Guid') return z.guid().safeParse(text).success ? { type, value: text } : undefined
  if (type === 'System.DateTime' || type === 'System.DateTimeOffset')
    return isoTime.safeParse(text).success ? timeOf(type, Date.parse(text)) : undefined
  if (isInteger(type))
    return /^-?\d+$/.test(text) && fits(type, BigInt(text)) ? { type, value: BigInt(text) } : undefined
  if (!isFraction(type) || !/^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return undefined
  const value = Number(text)
  // A decimal passes through a double here, which holds 15 digits for certain.
  const isRounded = type === 'decimal' && text.replace(/\D/g, '').length > 15
  return !isRounded && Number.isFinite(type === 'float' ? Math.fround(value) : value) ? { type, value } : undefined
}

function encodeValue(name: string, value: PropertyValue | PropertyText, current = 'string'): Buffer {
  const keepsType = typeof value === 'number' && (isInteger(current) || isFraction(current))
  const given = keepsType ? { text: String(value) } : value
  if (typeof given !== 'object' || given === null || !('text' in given)) return encodeTyped(given)
  const type = given.type ?? current
  const typed = parseAs(dotNetNames[type] ?? type, given.text)
  if (typed) return encodeTyped(keepType(typed))
  throw messagingError(
    'INVALID_QUERY',
    `${JSON.stringify(given.text)} is not a value of the type ${type}, for the property "${name}". Name another type to change it`,
  )
}

/** Undefined when the edit changes no property and gives no body. */
export function encodeEdit(source: Buffer, { body, properties = {} }: MessageEdit): EncodedEdit | undefined {
  const { applicationProperties } = splitSections(source)
  const [encoded, current] = [entriesOf(applicationProperties), decodeProperties(applicationProperties)]
  const changes = Object.entries(properties)
    .filter(([name, value]) => value !== undefined || encoded.has(name))
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => {
      const type = encoded.has(name) ? toSqlValue(current[name])?.type : undefined
      return [name, value === undefined ? value : { encoded: encodeValue(name, value, type) }] as const
    })
  if (body === undefined && changes.length === 0) return undefined
  return { body: body === undefined ? body : Buffer.from(body), properties: Object.fromEntries(changes) }
}
