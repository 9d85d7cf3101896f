import { randomUUID } from 'node:crypto'
import { Refusal } from '../refusal.js'
import {
  decodeBytes,
  decodeNumber,
  decodeText,
  encode,
  encodedNull,
  encodeSection,
  entriesOf,
  encodeSymbol,
  itemsOf,
  malformed,
  noBytes,
  splitValues,
  withoutDescriptor,
  type EncodedMap,
} from '../../model/amqp/encoding.js'
import { fieldIndex, sectionCode, sectionCodes, stampedAnnotations } from '../../model/amqp/sections.js'

/** What a sender wrote. It is never changed, so a topic's subscriptions share it. */
export interface Content {
  readonly messageId: string
  /** The sender gave no id. */
  readonly hasBrokerId?: boolean
  readonly sessionId?: string
  readonly partitionKey?: string
  readonly timeToLiveMs?: number
  readonly scheduledAt?: number
  /** It has waited for `scheduledAt` already. */
  readonly wasScheduled?: boolean
  readonly size: number
  /** Set by the broker on a dead letter that it forwards. */
  readonly deadLetterSource?: string
  /** The encoded fields of the sender's header. */
  readonly headerFields: readonly Buffer[]
  /** Encoded keys and values, without those that the broker writes. */
  readonly annotations: readonly Buffer[]
  readonly deliveryAnnotations: readonly Buffer[]
  /** Whole encoded sections. `body` includes the footer. */
  readonly properties: Buffer
  readonly applicationProperties: Buffer
  readonly body: Buffer
}

const brokerAnnotations = new Set(stampedAnnotations)

const longestId = 128
const largestProperty = 32 * 1024
const largestHeaders = 64 * 1024

/** The header holds only 49 days, so a longer life shows in the creation and expiry times. */
function timeToLiveOf(header: readonly Buffer[], properties?: Buffer): number | undefined {
  const stated = Math.max(0, decodeNumber(header[2]) ?? 0)
  if (!stated) return undefined
  const fields = itemsOf(properties)
  const timeAt = (index: number): number => decodeNumber(fields[index]) ?? NaN
  const span = timeAt(fieldIndex.absoluteExpiryTime) - timeAt(fieldIndex.creationTime)
  return span >= 2 ** 32 ? span : stated
}

export function parseContent(payload: Buffer): Content {
  // A copy, or each stored message would keep a whole socket chunk alive.
  const bytes = Buffer.from(payload)
  const found = new Map<number, Buffer>()
  let bodyStart = 0
  for (const section of splitValues(bytes)) {
    const code = sectionCode(section)
    if (code >= sectionCodes.data) break
    found.set(code, section)
    bodyStart += section.length
  }
  const header = itemsOf(found.get(sectionCodes.header))
  const annotations = found.get(sectionCodes.annotations)
  const annotated = entriesOf(annotations)
  const content = {
    messageId: '',
    size: bytes.length,
    timeToLiveMs: timeToLiveOf(header, found.get(sectionCodes.properties)),
    scheduledAt: decodeNumber(annotated.get('x-opt-scheduled-enqueue-time')),
    partitionKey: decodeText(annotated.get('x-opt-partition-key')),
    headerFields: header.some((field) => field[0] !== 0x40) ? header : [],
    deliveryAnnotations: senderAnnotations(itemsOf(found.get(sectionCodes.deliveryAnnotations))),
    annotations: senderAnnotations(itemsOf(annotations)),
    properties: found.get(sectionCodes.properties) ?? noBytes,
    applicationProperties: found.get(sectionCodes.applicationProperties) ?? noBytes,
    body: bytes.subarray(bodyStart),
  }
  return withFields(content, new Map())
}

function senderAnnotations(items: Buffer[]): Buffer[] {
  if (items.length % 2) throw malformed()
  return items.filter((_, index) => !brokerAnnotations.has(decodeText(items[index - (index % 2)]) ?? ''))
}

/** Each data section of a batch is one whole message. */
export function parseBatch(payload: Buffer): Content[] {
  return splitValues(payload)
    .filter((section) => sectionCode(section) === sectionCodes.data)
    .map((section) => parseContent(decodeBytes(section) ?? noBytes))
}

/** Replaces fields of the properties section by position. A message without an id gets one, or no client could settle it. */
export function withFields(content: Content, changes: Map<number, Buffer>): Content {
  const original = itemsOf(content.properties)
  const field = (index: number): Buffer => changes.get(index) ?? original[index] ?? encodedNull
  const messageId = decodeText(field(fieldIndex.messageId))
  if (messageId === undefined) {
    const id = encode(randomUUID().replaceAll('-', ''))
    return withFields({ ...content, hasBrokerId: true }, new Map(changes).set(fieldIndex.messageId, id))
  }
  const rewrite = (): Buffer[] => Array.from({ length: 13 }, (_, index) => field(index))
  return {
    ...content,
    messageId,
    sessionId: decodeText(field(fieldIndex.sessionId)),
    properties: changes.size ? encodeSection(sectionCodes.properties, 'list', rewrite()) : content.properties,
  }
}

/** Sets application properties, and removes those whose value is undefined. */
export function withProperties(content: Content, changes: Iterable<readonly [string, Buffer | undefined]>): Content {
  const entries = entriesOf(content.applicationProperties)
  for (const [name, value] of changes) {
    if (value) entries.set(name, value)
    else entries.delete(name)
  }
  const items = [...entries].flatMap(([name, value]) => [encode(name), value])
  const applicationProperties = encodeSection(sectionCodes.applicationProperties, 'map', items)
  const size = content.size - content.applicationProperties.length + applicationProperties.length
  return { ...content, applicationProperties, size }
}

export function withAnnotation(content: Content, name: string, value: Buffer): Content {
  const others = content.annotations.filter((_, index, items) => decodeText(items[index - (index % 2)]) !== name)
  return { ...content, annotations: [...others, encodeSymbol(name), value] }
}

export function checkPropertySizes(properties: EncodedMap): void {
  for (const [name, value] of properties) {
    if (value.length <= largestProperty) continue
    throw new Refusal('too-large', `The property '${name}' has ${value.length} bytes; the limit is ${largestProperty}.`)
  }
}

/** A property holds one simple value. Azure reports bytes as a matter of size, however few they are. */
function checkPropertyTypes(properties: EncodedMap): void {
  for (const [name, value] of properties) {
    const code = withoutDescriptor(value)[0] ?? 0
    if (code === 0xa0 || code === 0xb0) {
      throw new Refusal(
        'too-large',
        `Serialization operation failed due to unsupported type System.Byte[] for key '${name}'. Send it as text.`,
      )
    }
    if (code === 0x45 || code >= 0xc0) {
      throw new Refusal(
        'not-allowed',
        `Serialization operation failed due to unsupported type for key '${name}': a property cannot be a list or a map.`,
      )
    }
  }
}

/** Applies Azure's limits on ids and headers. */
export function checkHeaders(content: Content): void {
  if (
    Math.max(content.messageId.length, content.sessionId?.length ?? 0, content.partitionKey?.length ?? 0) > longestId
  ) {
    throw new Refusal('invalid', `A message id, session id or partition key may have at most ${longestId} characters.`)
  }
  const properties = entriesOf(content.applicationProperties)
  checkPropertySizes(properties)
  checkPropertyTypes(properties)
  const size = content.size - content.body.length
  if (size > largestHeaders) {
    throw new Refusal('too-large', `The message's headers have ${size} bytes; the limit is ${largestHeaders}.`)
  }
}
