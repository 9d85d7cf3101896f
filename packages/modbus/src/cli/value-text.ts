import type { Register, Value } from '../device/device.js'

const truths = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
])

/** What was typed, as the register's type. Text that is not of that type stays text, for the checks to refuse. */
export function parseValue(register: Register, text: string): NonNullable<Value> {
  if (register.bitfield)
    return text
      .split(',')
      .map((flag) => flag.trim())
      .filter(Boolean)
  if (register.type === 'bool') return truths.get(text.toLowerCase()) ?? text
  if (register.type === 'string' || [...(register.enum?.labels.values() ?? [])].includes(text)) return text
  if (register.bigint && /^(-?\d+|0x[\da-f]+)$/i.test(text)) return BigInt(text)
  return /^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i.test(text) ? Number(text) : text
}

export function formatValue(value: Value): string {
  if (value === undefined) return '(absent)'
  return typeof value === 'object' ? value.join(', ') || '(none)' : String(value)
}
