// AMQP 1.0 written by hand from the specification, so that no test relies on the product's own encoder.
import { once } from 'node:events'
import fc from 'fast-check'
import rhea from 'rhea'

const bytes = (...parts) => Buffer.concat(parts.map((part) => (typeof part === 'number' ? Buffer.of(part) : part)))
const uint32 = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex')
const sized = (short, content) =>
  content.length < 200 ? bytes(short, content.length, content) : bytes(short + 0x10, uint32(content.length), content)
const compound = (code, items) => {
  const content = bytes(...items)
  return bytes(code, uint32(content.length + 4), uint32(items.length), content)
}

export const amqp = {
  null: Buffer.of(0x40),
  hex: (text) => Buffer.from(text, 'hex'),
  text: (text) => sized(0xa1, Buffer.from(text)),
  symbol: (text) => sized(0xa3, Buffer.from(text)),
  binary: (content) => sized(0xa0, Buffer.from(content)),
  list: (items) => compound(0xd0, items),
  map: (entries) => compound(0xd1, entries.flat()),
  section: (code, value) => bytes(0, 0x53, code, value),
}

const fixed = (code, width) =>
  fc.uint8Array({ minLength: width, maxLength: width }).map((content) => bytes(code, content))
const widths = {
  0: [0x40, 0x41, 0x42, 0x43, 0x44],
  1: [0x50, 0x51, 0x52, 0x53, 0x54, 0x55],
  2: [0x60, 0x61],
  4: [0x70, 0x71, 0x72, 0x74],
  8: [0x80, 0x81, 0x82, 0x84],
  16: [0x94, 0x98],
}
const text = fc.string({ unit: 'grapheme', maxLength: 80 }).map(amqp.text)
const symbol = fc.stringMatching(/^[a-z/-]{1,12}$/).map(amqp.symbol)
const binary = fc.uint8Array({ maxLength: 300, size: 'max' }).map(amqp.binary)
const timestamp = fc.nat().map((ms) => bytes(0x83, uint32(400), uint32(ms)))

/** Every type that an application property may have on Azure, with .NET's three described ones. */
const simple = fc.oneof(
  ...Object.entries(widths).flatMap(([width, codes]) => codes.map((code) => fixed(code, Number(width)))),
  fc.constantFrom('5600', '5601', '730001f600').map(amqp.hex),
  timestamp,
  text,
  symbol,
  fixed(0x81, 8).map((ticks) => bytes(0, amqp.symbol('com.microsoft:datetime-offset'), ticks)),
  fixed(0x81, 8).map((ticks) => bytes(0, amqp.symbol('com.microsoft:timespan'), ticks)),
  text.map((uri) => bytes(0, amqp.symbol('com.microsoft:uri'), uri)),
)
const mapOf = (encodeKey, value) =>
  fc
    .uniqueArray(fc.tuple(fc.stringMatching(/^k[a-z]{1,6}$/), value), { selector: ([key]) => key, maxLength: 8 })
    .map((entries) => entries.map(([key, item]) => [encodeKey(key), item]))
const anyValue = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    simple,
    binary,
    fc.constantFrom('45', 'c0020141', 'c10502a1016b42', 'e00a02710000000100000002').map(amqp.hex),
    fc.array(tie('value'), { maxLength: 3 }).map(amqp.list),
    mapOf(amqp.text, tie('value')).map(amqp.map),
  ),
})).value
const sections = (code, value) =>
  fc.array(value, { minLength: 1, maxLength: 3 }).map((all) => bytes(...all.map((item) => amqp.section(code, item))))
const optional = (value) => fc.option(value, { nil: amqp.null })
const short = fc.stringMatching(/^[a-z]{1,9}$/).map(amqp.text)

/** The encoded parts of a message of any shape. `fields` are those of the properties section, after the id. */
export const anyMessage = fc.record({
  id: fc.oneof(short, fixed(0x98, 16), fixed(0x80, 8), fixed(0x53, 1), fc.constant(amqp.binary('id'))),
  annotations: mapOf(amqp.symbol, anyValue),
  fields: fc.tuple(
    optional(binary),
    optional(short),
    optional(text),
    fc.constant(amqp.null),
    optional(fc.oneof(short, fixed(0x98, 16), fixed(0x80, 8), fc.constant(amqp.binary('abc')))),
    optional(symbol),
    optional(symbol),
    fc.constant(amqp.null),
    optional(timestamp),
    optional(short),
    optional(fixed(0x70, 4)),
    short,
  ),
  properties: mapOf(amqp.text, simple),
  body: fc.oneof(
    sections(0x75, binary),
    sections(0x76, fc.array(anyValue, { maxLength: 3 }).map(amqp.list)),
    anyValue.map((value) => amqp.section(0x77, value)),
  ),
  footer: fc.option(
    mapOf(amqp.symbol, anyValue).map((entries) => amqp.section(0x78, amqp.map(entries))),
    { nil: Buffer.alloc(0) },
  ),
})

export const encodeParts = ({ id, annotations = [], fields = [], properties = [], body, footer = Buffer.alloc(0) }) =>
  bytes(
    amqp.section(0x72, amqp.map(annotations)),
    amqp.section(0x73, amqp.list([id, ...fields])),
    amqp.section(0x74, amqp.map(properties)),
    body,
    footer,
  )

/** The runs of a message's bytes that a copy must hold unchanged, and that it lacks. */
export function missingFrom(copy, { annotations, fields, properties, body, footer }) {
  const runs = [bytes(...annotations.flat()), bytes(...fields), bytes(...properties.flat())]
  const tail = bytes(body, footer)
  const missing = runs.filter((run) => !copy.includes(run))
  return [...missing, ...(copy.subarray(-tail.length).equals(tail) ? [] : [tail])].map((run) => run.toString('hex'))
}

/** Sends encoded messages with bare rhea. */
export async function sendBytes(port, address, messages) {
  const connection = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false, username: 'any' })
  const sender = connection.open_sender(address)
  for (const message of messages) {
    if (!sender.sendable()) await once(sender, 'sendable')
    sender.send(message, undefined, 0)
    const [{ delivery }] = await once(sender, 'settled')
    if (delivery.remote_state.error) throw new Error(delivery.remote_state.error.description)
  }
  connection.close()
  await once(connection, 'connection_close')
}

/** Peeks the first 250 messages with bare rhea, as bytes. */
export async function peekBytes(port, entity) {
  const connection = rhea.create_container().connect({ host: '127.0.0.1', port, reconnect: false, username: 'any' })
  const address = `${entity}/$management`
  const sender = connection.open_sender(address)
  const receiver = connection.open_receiver({ name: 'replies', source: address, target: 'replies' })
  await Promise.all([once(sender, 'sendable'), once(receiver, 'receiver_open')])
  sender.send({
    message_id: 'peek',
    reply_to: 'replies',
    application_properties: { operation: 'com.microsoft:peek-message' },
    body: { 'from-sequence-number': rhea.types.wrap_long(0), 'message-count': rhea.types.wrap_int(250) },
  })
  const [{ message }] = await once(receiver, 'message')
  connection.close()
  await once(connection, 'connection_close')
  return message.body.messages.map((entry) => entry.message)
}
