import { InvalidArgumentError } from 'commander'

const unitMs: Readonly<Record<string, number>> = { s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }
const relative = /^(\d+(?:\.\d+)?) ?([smhdw])(?: ago)?$/
const iso = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i
const examples = 'Use ISO 8601, such as 2026-04-03 or 2026-04-03T14:30+02:00, or an age, such as 2h.'

/** Reads a time as UTC unless it has an offset. A bare date means its whole day, so as an `end` it is the day's last moment. */
export function parseTime(given: string, edge: 'start' | 'end', now = Date.now()): Date {
  const text = given.trim()
  if (text.toLowerCase() === 'now') return new Date(now)
  const [, amount, unit = ''] = relative.exec(text) ?? []
  const ago = new Date(now - Number(amount) * (unitMs[unit] ?? NaN))
  if (!Number.isNaN(ago.getTime())) return ago
  if (/^\d{1,2}[./-]\d{1,2}[./-]\d{2,4}\b/.test(text)) {
    throw new InvalidArgumentError(
      `It is ambiguous: the day comes first in some countries and the month in others. ${examples}`,
    )
  }
  const [, date, time, seconds = ':00', fraction = '', zone = 'Z'] = iso.exec(text) ?? []
  if (!date) throw new InvalidArgumentError(examples)
  const clock = time
    ? `${time}${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`
    : edge === 'end'
      ? '23:59:59.999'
      : '00:00:00.000'
  const offset = zone
    .toUpperCase()
    .replace(/^([+-]\d\d):?(\d\d)?$/, (_all, hours: string, minutes = '00') => `${hours}:${minutes}`)
  const parsed = new Date(`${date}T${clock}${offset}`)
  // JavaScript would turn 30 February into a day in March.
  if (Number.isNaN(parsed.getTime()) || !new Date(date).toISOString().startsWith(date))
    throw new InvalidArgumentError('There is no such date or time.')
  return parsed
}
