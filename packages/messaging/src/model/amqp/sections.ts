import { decode, decodeNumber, decodeText, malformed, splitValues, valueEnd } from './encoding.js'

export const sectionCodes = {
  header: 0x70,
  deliveryAnnotations: 0x71,
  annotations: 0x72,
  properties: 0x73,
  applicationProperties: 0x74,
  data: 0x75,
  sequence: 0x76,
  value: 0x77,
  footer: 0x78,
} as const

/** The names that may stand for the codes, in the same order. */
const sectionNames = [
  'amqp:header:list',
  'amqp:delivery-annotations:map',
  'amqp:message-annotations:map',
  'amqp:properties:list',
  'amqp:application-properties:map',
  'amqp:data:binary',
  'amqp:amqp-sequence:list',
  'amqp:amqp-value:*',
  'amqp:footer:map',
]

export const headerIndex = { timeToLive: 2, firstAcquirer: 3, deliveryCount: 4 } as const

/** Positions in the properties section. */
export const fieldIndex = {
  messageId: 0,
  to: 2,
  subject: 3,
  replyTo: 4,
  correlationId: 5,
  contentType: 6,
  contentEncoding: 7,
  absoluteExpiryTime: 8,
  creationTime: 9,
  sessionId: 10,
  replyToSessionId: 12,
} as const

/** The annotations that the broker writes on each message, whatever its sender put there. */
export const stampedAnnotations = [
  'x-opt-sequence-number',
  'x-opt-enqueue-sequence-number',
  'x-opt-enqueued-time',
  'x-opt-locked-until',
  'x-opt-lock-token',
  'x-opt-message-state',
  'x-opt-deadletter-source',
]

/** A message cut into its encoded sections, each with its descriptor. */
export interface Sections {
  header?: Buffer
  deliveryAnnotations?: Buffer
  annotations?: Buffer
  properties?: Buffer
  applicationProperties?: Buffer
  body: Buffer[]
  footer?: Buffer
}

const singleSections = new Map<number, Exclude<keyof Sections, 'body'>>(
  (['header', 'deliveryAnnotations', 'annotations', 'properties', 'applicationProperties', 'footer'] as const).map(
    (name) => [sectionCodes[name], name],
  ),
)

export function sectionCode(section: Buffer): number {
  if (section[0] !== 0) throw malformed()
  const descriptor = section.subarray(1, valueEnd(section, 1))
  const code =
    descriptor[0] === 0x53
      ? descriptor.readUInt8(1)
      : (decodeNumber(descriptor) ?? sectionCodes.header + sectionNames.indexOf(String(decode(descriptor))))
  if (code < sectionCodes.header || code > sectionCodes.footer) throw malformed()
  return code
}

export function splitSections(encoded: Buffer): Sections {
  const sections: Sections = { body: [] }
  for (const section of splitValues(encoded)) {
    const name = singleSections.get(sectionCode(section))
    if (!name) sections.body.push(section)
    else if (sections[name]) throw malformed()
    else sections[name] = section
  }
  return sections
}

export function joinSections(sections: Sections): Buffer {
  const { header, deliveryAnnotations, annotations, properties, applicationProperties, body, footer } = sections
  const all = [header, deliveryAnnotations, annotations, properties, applicationProperties, ...body, footer]
  return Buffer.concat(all.filter((section) => section !== undefined))
}

export function encodeDataSection(bytes: Uint8Array): Buffer {
  const head = Buffer.of(0, 0x53, sectionCodes.data, 0xb0, 0, 0, 0, 0)
  head.writeUInt32BE(bytes.length, 4)
  return Buffer.concat([head, bytes])
}

/** The text of a map's key. Most are short strings or symbols, which need no decoder. */
export function keyText(key: Buffer): string {
  return key[0] === 0xa1 || key[0] === 0xa3 ? key.toString('utf8', 2) : (decodeText(key) ?? '')
}
