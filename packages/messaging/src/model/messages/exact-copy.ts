import { isUtf8 } from 'node:buffer'
import { encode, encodedNull, encodeSection, encodeSymbol, encodeTimestamp, encodeUint } from '../amqp/encoding.js'
import { itemsOf, withoutDescriptor } from '../amqp/encoding.js'
import { encodeDataSection, fieldIndex, headerIndex, joinSections, keyText } from '../amqp/sections.js'
import { sectionCode, sectionCodes, splitSections, stampedAnnotations, type Sections } from '../amqp/sections.js'
import { asBuffer } from './body.js'
import type { PropertyValue } from './properties.js'

/** A value that is already AMQP bytes, so that it keeps its type. */
export interface EncodedValue {
  encoded: Buffer
}

export interface CopyChanges {
  /** Default: the source's. */
  messageId?: string
  /** Application properties to set. `undefined` removes one. A whole number is written as a long. */
  properties?: Readonly<Record<string, PropertyValue | EncodedValue | undefined>>
  /** `null` leaves it to the entity. Default: the source's, which starts again when the copy arrives. */
  timeToLiveMs?: number | null
  /** The broker holds the copy back until then. The source's own time is never carried over. */
  scheduledAt?: Date
  /** Replaces the body. Text that was an AMQP value stays one; anything else becomes one data section. */
  body?: Uint8Array
}

const scheduledTime = 'x-opt-scheduled-enqueue-time'

/** These describe the source's place in its queue. */
const brokerAnnotations = [...stampedAnnotations, 'x-opt-partition-id', scheduledTime]

type MapChanges = ReadonlyMap<string, Buffer | undefined>

const withoutBrokers: MapChanges = new Map(brokerAnnotations.map((name) => [name, undefined]))

function changeMap(
  section: Buffer | undefined,
  code: number,
  changes: MapChanges,
  encodeKey: (name: string) => Buffer,
): Buffer | undefined {
  const items: Buffer[] = []
  const original = itemsOf(section)
  for (let index = 0; index < original.length; index += 2) {
    const [key = encodedNull, value = encodedNull] = [original[index], original[index + 1]]
    if (!changes.has(keyText(key))) items.push(key, value)
  }
  for (const [name, value] of changes) if (value) items.push(encodeKey(name), value)
  return items.length > 0 ? encodeSection(code, 'map', items) : undefined
}

function changeList(section: Buffer | undefined, code: number, changes: ReadonlyMap<number, Buffer>): Buffer {
  const original = itemsOf(section)
  const length = Math.max(original.length, ...[...changes.keys()].map((index) => index + 1))
  const items = Array.from({ length }, (_, index) => changes.get(index) ?? original[index] ?? encodedNull)
  while (items.at(-1)?.[0] === encodedNull[0]) items.pop()
  return encodeSection(code, 'list', items)
}

function encodeProperty(value: PropertyValue | EncodedValue): Buffer {
  if (typeof value === 'object' && value !== null && 'encoded' in value) return value.encoded
  if (typeof value !== 'number') return encode(value)
  const bytes = Buffer.alloc(9, Number.isSafeInteger(value) ? 0x81 : 0x82)
  if (Number.isSafeInteger(value)) bytes.writeBigInt64BE(BigInt(value), 1)
  else bytes.writeDoubleBE(value, 1)
  return bytes
}

function replaceBody([first]: Sections['body'], bytes: Buffer): Buffer {
  const wasText =
    first && sectionCode(first) === sectionCodes.value && [0xa1, 0xb1].includes(withoutDescriptor(first)[0] ?? 0)
  if (!wasText || !isUtf8(bytes)) return encodeDataSection(bytes)
  return Buffer.concat([Buffer.of(0, 0x53, sectionCodes.value), encode(bytes.toString())])
}

/**
 * A message to send, made from the bytes of one that was received or peeked. Apart from `changes` and the broker's own
 * marks (the delivery count, and its annotations), every value keeps its bytes, and so its AMQP type.
 */
export function exactCopy(source: Buffer, changes: CopyChanges): Buffer {
  const { messageId, properties = {}, timeToLiveMs, scheduledAt, body } = changes
  const sections = splitSections(source)
  const header = new Map<number, Buffer>([[headerIndex.deliveryCount, encodedNull]])
  const fields = new Map<number, Buffer>()
  if (messageId !== undefined) fields.set(fieldIndex.messageId, encode(messageId))
  if (timeToLiveMs === null) {
    header.set(headerIndex.timeToLive, encodedNull)
    fields.set(fieldIndex.absoluteExpiryTime, encodedNull)
  } else if (timeToLiveMs !== undefined) {
    // The header holds only 49 days, so a longer time is read from the two timestamps.
    const now = Date.now()
    header.set(headerIndex.timeToLive, encodeUint(Math.min(timeToLiveMs, 2 ** 32 - 1)))
    fields.set(fieldIndex.creationTime, encodeTimestamp(now))
    fields.set(fieldIndex.absoluteExpiryTime, encodeTimestamp(now + timeToLiveMs))
  }
  const annotations = scheduledAt
    ? new Map(withoutBrokers).set(scheduledTime, encodeTimestamp(scheduledAt.getTime()))
    : withoutBrokers
  const values = new Map(
    Object.entries(properties).map(([name, value]) => [name, value === undefined ? value : encodeProperty(value)]),
  )
  return joinSections({
    header: changeList(sections.header, sectionCodes.header, header),
    deliveryAnnotations: changeMap(
      sections.deliveryAnnotations,
      sectionCodes.deliveryAnnotations,
      withoutBrokers,
      encodeSymbol,
    ),
    annotations: changeMap(sections.annotations, sectionCodes.annotations, annotations, encodeSymbol),
    properties: changeList(sections.properties, sectionCodes.properties, fields),
    applicationProperties: changeMap(
      sections.applicationProperties,
      sectionCodes.applicationProperties,
      values,
      encode,
    ),
    body: body ? [replaceBody(sections.body, asBuffer(body))] : sections.body,
    footer: sections.footer,
  })
}
