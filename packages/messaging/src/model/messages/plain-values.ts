import { decode, decodeInteger, decodeText, entriesOf, itemsOf, valueEnd, withoutDescriptor } from '../amqp/encoding.js'
import { fieldIndex, splitSections } from '../amqp/sections.js'
import type { Properties, PropertyValue } from './properties.js'

const unixEpochInTicks = 621_355_968_000_000_000n

/** IEEE 754 decimals, by their code. */
const decimalFormats = new Map([
  [0x74, { exponentBits: 8n, bias: 101 }],
  [0x84, { exponentBits: 10n, bias: 398 }],
  [0x94, { exponentBits: 14n, bias: 6176 }],
])

function decimalText(bytes: Buffer, { exponentBits, bias }: { exponentBits: bigint; bias: number }): string {
  const bits = BigInt(`0x${bytes.toString('hex')}`)
  const width = BigInt(bytes.length * 8)
  const sign = bits >> (width - 1n) ? '-' : ''
  const combination = (bits >> (width - 6n)) & 0x1fn
  if (combination >= 0x1en) return combination === 0x1fn ? 'NaN' : `${sign}Infinity`
  const isLarge = combination >> 3n === 3n
  const digitBits = width - exponentBits - (isLarge ? 3n : 1n)
  const digits = String(BigInt.asUintN(Number(digitBits), bits) + (isLarge ? 4n << digitBits : 0n))
  const exponent = Number(BigInt.asUintN(Number(exponentBits), bits >> digitBits)) - bias
  if (exponent >= 0) return sign + digits + '0'.repeat(digits === '0' ? 0 : exponent)
  const padded = digits.padStart(1 - exponent, '0')
  return `${sign}${padded.slice(0, exponent)}.${padded.slice(exponent)}`
}

/** The types of .NET that AMQP lacks are counts of 100 ns under a name. */
function fromTicks(encoded: Buffer): PropertyValue | undefined {
  const name = decodeText(encoded.subarray(1, valueEnd(encoded, 1)))
  const ticks = decodeInteger(encoded) ?? 0n
  if (name === 'com.microsoft:timespan') return Number(ticks) / 10_000
  return name === 'com.microsoft:datetime-offset' ? new Date(Number((ticks - unixEpochInTicks) / 10_000n)) : undefined
}

function plainValue(encoded: Buffer): PropertyValue {
  const time = encoded[0] === 0 ? fromTicks(encoded) : undefined
  if (time !== undefined) return time
  const bytes = withoutDescriptor(encoded)
  const decimal = decimalFormats.get(bytes[0] ?? 0)
  if (decimal) return decimalText(bytes.subarray(1), decimal)
  const value = decode(bytes)
  if (typeof value === 'bigint') return String(value)
  return Buffer.isBuffer(value) ? value.toString('base64') : (value as PropertyValue)
}

/** rhea rounds an integer that is just beyond 2^53, and gives a larger one as bytes. */
export function isPlain(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER
  return typeof value !== 'object' || value === null || ('getTime' in value && typeof value.getTime === 'function')
}

/** The SDK gives a UUID, a decimal and a large integer all as bytes, and only the encoded message tells them apart. */
export function readPlainValues(encoded: Buffer): {
  messageId?: string
  correlationId?: string
  properties: Properties
} {
  const sections = splitSections(encoded)
  const fields = itemsOf(sections.properties)
  return {
    messageId: decodeText(fields[fieldIndex.messageId]),
    correlationId: decodeText(fields[fieldIndex.correlationId]),
    properties: Object.fromEntries(
      [...entriesOf(sections.applicationProperties)].map(([name, value]) => [name, plainValue(value)]),
    ),
  }
}
