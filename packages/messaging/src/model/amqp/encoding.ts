// Values are kept as their AMQP bytes, because decoding to JavaScript loses their types.
import rhea from 'rhea'
import { messagingError } from '../errors.js'

interface Codec {
  Reader: new (buffer: Buffer) => { read(): unknown }
  Writer: new (buffer: Buffer) => { write(value: unknown): void; toBuffer(): Buffer }
}

const { Reader, Writer } = rhea.types as unknown as Codec

export const encodedNull: Buffer = Buffer.of(0x40)
export const noBytes: Buffer = Buffer.alloc(0)

const fixedWidths = [0, 1, 2, 4, 8, 16]
const list32 = 0xd0
const map32 = 0xd1
/** Room for a section's descriptor, kind, size and count. */
const sectionHead = Buffer.of(0, 0x53, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)

export const malformed = (): Error => messagingError('INVALID_MESSAGE', 'The message is not valid AMQP 1.0.')

/** The offset just past the value that starts at `start`. */
export function valueEnd(bytes: Buffer, start: number): number {
  let offset = start
  for (let values = 1; values > 0; values--) {
    const code = bytes[offset++]
    if (code === 0) {
      // A descriptor and the value that it describes follow.
      values += 2
      continue
    }
    if (code === undefined || code < 0x40) throw malformed()
    const width = fixedWidths[(code >> 4) - 4]
    const sizeWidth = code & 0x10 ? 4 : 1
    if (offset + (width ?? sizeWidth) > bytes.length) throw malformed()
    offset += width ?? sizeWidth + bytes.readUIntBE(offset, sizeWidth)
  }
  if (offset > bytes.length) throw malformed()
  return offset
}

/** Splits encoded values that follow one another. */
export function splitValues(bytes: Buffer, start = 0): Buffer[] {
  const values: Buffer[] = []
  for (let offset = start; offset < bytes.length;)
    values.push(bytes.subarray(offset, (offset = valueEnd(bytes, offset))))
  return values
}

export function withoutDescriptor(value: Buffer): Buffer {
  return value[0] === 0 ? value.subarray(valueEnd(value, 1)) : value
}

/** The items of a list or array, or the alternating keys and values of a map. */
export function itemsOf(encoded: Buffer = noBytes): Buffer[] {
  const value = withoutDescriptor(encoded)
  const code = value[0]
  if (code === undefined || code === 0x40 || code === 0x45) return []
  if (code < 0xc0) throw malformed()
  const start = code & 0x10 ? 9 : 3
  if (code < 0xe0) return splitValues(value, start)
  return arrayItems(value.subarray(start))
}

/** An array writes its items' type once. Only the fixed-width kinds that management requests use are read. */
function arrayItems(bytes: Buffer): Buffer[] {
  if (bytes.length <= 1) return []
  const width = fixedWidths[(bytes.readUInt8(0) >> 4) - 4]
  if (!width || (bytes.length - 1) % width) throw malformed()
  return Array.from({ length: (bytes.length - 1) / width }, (_, index) =>
    Buffer.concat([bytes.subarray(0, 1), bytes.subarray(1 + index * width, 1 + (index + 1) * width)]),
  )
}

export type EncodedMap = Map<string, Buffer>

export function entriesOf(encoded?: Buffer): EncodedMap {
  const items = itemsOf(encoded)
  const entries: EncodedMap = new Map()
  for (let index = 0; index < items.length; index += 2) {
    entries.set(decodeText(items[index]) ?? '', items[index + 1] ?? encodedNull)
  }
  return entries
}

/** A simple value. An Int64 that a number cannot hold is a bigint, and a UUID its text. Compound values stay encoded. */
export function decode(encoded: Buffer = encodedNull): unknown {
  const value = withoutDescriptor(encoded)
  const code = value[0] ?? 0x40
  if (code === 0 || code >= 0xc0) return value
  if (code === 0x98) return value.toString('hex', 1).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  // Most of what the broker reads is short text, for which rhea's reader is slow.
  if (code === 0xa1 || code === 0xa3) return value.toString('utf8', 2, 2 + (value[1] ?? 0))
  if (code === 0x40) return null
  if (code === 0x56) return value[1] !== 0
  if (code === 0x80 || code === 0x81) {
    const integer = code === 0x80 ? value.readBigUInt64BE(1) : value.readBigInt64BE(1)
    return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer
  }
  try {
    return rhea.types.unwrap(new Reader(value).read())
  } catch {
    throw malformed()
  }
}

export function decodeText(encoded?: Buffer): string | undefined {
  const value = decode(encoded)
  if (Buffer.isBuffer(value)) return value.toString('hex')
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint' ? String(value) : undefined
}

/** A number, or a timestamp's milliseconds. */
export function decodeNumber(encoded?: Buffer): number | undefined {
  const value = decode(encoded)
  return typeof value === 'number' || typeof value === 'bigint' || value instanceof Date ? Number(value) : undefined
}

/** An integer of any size, exactly. */
export function decodeInteger(encoded?: Buffer): bigint | undefined {
  const value = decode(encoded)
  return typeof value === 'bigint' || Number.isInteger(value) ? BigInt(value as number | bigint) : undefined
}

export function decodeBytes(encoded?: Buffer): Buffer | undefined {
  const value = decode(encoded)
  return Buffer.isBuffer(value) ? value : undefined
}

/** Encodes a plain value, or one of rhea's typed values. */
export function encode(value: unknown): Buffer {
  const writer = new Writer(Buffer.allocUnsafe(64))
  writer.write(rhea.types.wrap(value))
  return writer.toBuffer()
}

/** An encoded value in the form that rhea writes back unchanged. */
export const toRhea = (encoded: Buffer): unknown => new Reader(encoded).read()

export function encodeLong(value: number | bigint): Buffer {
  const bytes = Buffer.allocUnsafe(9)
  bytes[0] = 0x81
  bytes.writeBigInt64BE(BigInt(value), 1)
  return bytes
}

export function encodeTimestamp(ms: number): Buffer {
  const bytes = encodeLong(Math.trunc(ms))
  bytes[0] = 0x83
  return bytes
}

export function encodeUint(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(5)
  bytes[0] = 0x70
  bytes.writeUInt32BE(value, 1)
  return bytes
}

export const encodeUuid = (text: string): Buffer => Buffer.from(`98${text.replaceAll('-', '')}`, 'hex')

export const encodeSymbol = (text: string): Buffer => encode(rhea.types.wrap_symbol(text))

/** A list or map under the descriptor of a message section. */
export function encodeSection(descriptor: number, kind: 'list' | 'map', items: readonly Buffer[]): Buffer {
  const section = Buffer.concat([sectionHead, ...items])
  section[2] = descriptor
  section[3] = kind === 'list' ? list32 : map32
  section.writeUInt32BE(section.length - 8, 4)
  section.writeUInt32BE(items.length, 8)
  return section
}
