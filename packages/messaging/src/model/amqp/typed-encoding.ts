import { keepType, ticksPerMs, timeOf, toSqlValue } from '../rules/typed-value.js'
import type { IntegerType, TypedValue } from '../rules/typed-value.js'
import { decode, decodeInteger, decodeText, encode, encodedNull, encodeLong, encodeSymbol } from './encoding.js'
import { encodeTimestamp, encodeUuid, entriesOf, valueEnd, withoutDescriptor } from './encoding.js'

export const unixEpochInTicks = 621_355_968_000_000_000n

/** The first code is the one with the full width. */
const integerCodes: Record<IntegerType, { codes: number[]; width: number }> = {
  sbyte: { codes: [0x51], width: 1 },
  byte: { codes: [0x50], width: 1 },
  short: { codes: [0x61], width: 2 },
  ushort: { codes: [0x60], width: 2 },
  char: { codes: [0x73], width: 4 },
  int: { codes: [0x71, 0x54], width: 4 },
  uint: { codes: [0x70, 0x52, 0x43], width: 4 },
  long: { codes: [0x81, 0x55], width: 8 },
  ulong: { codes: [0x80, 0x53, 0x44], width: 8 },
}
const integerTypeOf = new Map(
  Object.entries(integerCodes).flatMap(([type, { codes }]) => codes.map((code) => [code, type as IntegerType])),
)

/** IEEE 754 decimals, by their code: the bits of the exponent, and its bias. */
const decimalFormats = new Map([
  [0x74, { exponentBits: 8n, bias: 101 }],
  [0x84, { exponentBits: 10n, bias: 398 }],
  [0x94, { exponentBits: 14n, bias: 6176 }],
])

/** The .NET types that AMQP lacks travel under these names. */
const descriptors = {
  'System.TimeSpan': 'com.microsoft:timespan',
  'System.DateTimeOffset': 'com.microsoft:datetime-offset',
  'System.Uri': 'com.microsoft:uri',
}

function decodeDecimal(bytes: Buffer, { exponentBits, bias }: { exponentBits: bigint; bias: number }): number {
  const bits = BigInt(`0x${bytes.toString('hex')}`)
  const width = BigInt(bytes.length * 8)
  const isLarge = ((bits >> (width - 3n)) & 3n) === 3n
  const digitBits = width - exponentBits - (isLarge ? 3n : 1n)
  const digits = BigInt.asUintN(Number(digitBits), bits) + (isLarge ? 4n << digitBits : 0n)
  const exponent = Number(BigInt.asUintN(Number(exponentBits), bits >> digitBits)) - bias
  return Number(`${bits >> (width - 1n) ? '-' : ''}${digits}e${exponent}`)
}

function encodeDecimal(value: number): Buffer {
  const [digits = '0', exponent] = Math.abs(Number.isFinite(value) ? value : 0)
    .toExponential()
    .replace('.', '')
    .split('e')
  const biased = BigInt(Number(exponent) - digits.length + 1 + 6176)
  const bits = (value < 0 ? 1n << 127n : 0n) | (biased << 113n) | BigInt(digits)
  return Buffer.from(`94${bits.toString(16).padStart(32, '0')}`, 'hex')
}

function decodeDescribed(encoded: Buffer): TypedValue | undefined {
  const name = decodeText(encoded.subarray(1, valueEnd(encoded, 1)))
  if (name === descriptors['System.Uri']) return { type: 'System.Uri', value: decodeText(encoded) ?? '' }
  const ticks = decodeInteger(encoded) ?? 0n
  if (name === descriptors['System.TimeSpan']) return { type: 'System.TimeSpan', value: ticks }
  if (name !== descriptors['System.DateTimeOffset']) return undefined
  return { type: 'System.DateTimeOffset', value: ticks - unixEpochInTicks }
}

function decodeTyped(encoded: Buffer): TypedValue | null {
  const described = encoded[0] === 0 && decodeDescribed(encoded)
  if (described) return described
  const bytes = withoutDescriptor(encoded)
  const code = bytes[0] ?? 0x40
  const integer = integerTypeOf.get(code)
  const decimal = decimalFormats.get(code)
  if (integer)
    return { type: integer, value: integer === 'char' ? BigInt(bytes.readUInt32BE(1)) : (decodeInteger(bytes) ?? 0n) }
  if (decimal) return { type: 'decimal', value: decodeDecimal(bytes.subarray(1), decimal) }
  if (code === 0x72 || code === 0x82) return { type: code === 0x72 ? 'float' : 'double', value: Number(decode(bytes)) }
  if (code === 0x83) return timeOf('System.DateTime', Number(bytes.readBigInt64BE(1)))
  if (code === 0x98) return { type: 'System.Guid', value: decodeText(bytes) ?? '' }
  return toSqlValue(decode(bytes)) ?? null
}

/** A map's values as rules see them, each with its AMQP type. */
export function decodeProperties(encoded?: Buffer): Record<string, unknown> {
  return Object.fromEntries([...entriesOf(encoded)].map(([name, value]) => [name, keepType(decodeTyped(value))]))
}

function encodeFloat(type: 'float' | 'double', value: number): Buffer {
  const bytes = type === 'float' ? Buffer.alloc(5, 0x72) : Buffer.alloc(9, 0x82)
  bytes[type === 'float' ? 'writeFloatBE' : 'writeDoubleBE'](value, 1)
  return bytes
}

export function encodeTyped(given: unknown): Buffer {
  const typed = toSqlValue(given)
  if (!typed) return encodedNull
  const describe = (type: keyof typeof descriptors, value: Buffer): Buffer =>
    Buffer.concat([Buffer.of(0), encodeSymbol(descriptors[type]), value])
  switch (typed.type) {
    case 'System.DateTime':
      return encodeTimestamp(Number(typed.value / ticksPerMs))
    case 'System.DateTimeOffset':
      return describe(typed.type, encodeLong(BigInt.asIntN(64, typed.value + unixEpochInTicks)))
    case 'System.TimeSpan':
      return describe(typed.type, encodeLong(typed.value))
    case 'System.Uri':
      return describe(typed.type, encode(typed.value))
    case 'System.Guid':
      return encodeUuid(typed.value)
    case 'decimal':
      return encodeDecimal(typed.value)
    case 'float':
    case 'double':
      return encodeFloat(typed.type, typed.value)
  }
  if (typeof typed.value !== 'bigint') return encode(typed.value)
  const { codes, width } = integerCodes[typed.type]
  return Buffer.concat([Buffer.from(codes.slice(0, 1)), encodeLong(BigInt.asIntN(64, typed.value)).subarray(-width)])
}
