import { randomUUID } from 'node:crypto'

/** What becomes of a JSON integer beyond 2^53. `refuse` applies only where a number would change its digits. */
export type LargeIntegers = 'refuse' | 'bigint' | 'string' | 'round'

const mayHoldLargeInteger = /(?:^|[\s:,[])-?\d{16}/
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

function replaceLargeIntegers(json: string, replace: (digits: string) => string): string {
  return json.replace(stringOrNumber, (token) =>
    token.length >= 16 && /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? replace(token) : token,
  )
}

function refuseRounding(digits: string): string {
  if (String(Number(digits)) === digits) return digits
  throw new RangeError(
    `The integer ${digits.slice(0, 40)} would be rounded. Give the entity a codec with largeIntegers: 'bigint', 'string' or 'round'.`,
  )
}

export function parseJson(json: string, largeIntegers: LargeIntegers = 'refuse'): unknown {
  const value: unknown = JSON.parse(json)
  if (largeIntegers === 'round' || !mayHoldLargeInteger.test(json)) return value
  if (largeIntegers === 'refuse') {
    replaceLargeIntegers(json, refuseRounding)
    return value
  }
  if (largeIntegers === 'string') return JSON.parse(replaceLargeIntegers(json, (digits) => `"${digits}"`))
  // No sender can know this mark, so no text of the message is taken for an integer.
  const mark = randomUUID()
  return JSON.parse(
    replaceLargeIntegers(json, (digits) => `"${mark}${digits}"`),
    (_key, item: unknown) =>
      typeof item === 'string' && item.startsWith(mark) ? BigInt(item.slice(mark.length)) : item,
  )
}

/** Like `JSON.stringify`, but writes a bigint as a number with all its digits. */
export function stringifyJson(value: unknown): string {
  let mark: string | undefined
  const json: string | undefined = JSON.stringify(value, (_key, item: unknown) =>
    typeof item === 'bigint' ? `${(mark ??= randomUUID())}${item}` : item,
  )
  if (json === undefined) throw new TypeError(`${typeof value} has no JSON form`)
  return mark ? json.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1') : json
}
