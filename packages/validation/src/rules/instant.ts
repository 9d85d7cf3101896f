// Only spellings that `new Date` reads too, since a class that is no model passes the text on.
const iso = /^\d{4}-\d\d-\d\d(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:Z|([+-])(\d\d):?(\d\d))?)?$/i
const withSecondsAndOffset = /^.{16}:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/i
const monthLengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
const hyphen = 45

export const dayMs = 86_400_000

/** -1 unless both are digits. */
function twoDigits(text: string, at: number): number {
  const tens = text.charCodeAt(at) - 48
  const ones = text.charCodeAt(at + 1) - 48
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : -1
}

/** Midnight UTC, or NaN for a day that the calendar lacks. */
export function utcDay(year: number, month: number, day: number): number {
  const isLeapDay = month === 2 && day === 29 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  if (!(day >= 1 && day <= (monthLengths[month - 1] ?? 0)) && !isLeapDay) return NaN
  // Date.UTC is several times slower, and takes the years 0 to 99 for 1900 to 1999. Years start in March here, so that a
  // leap day comes last.
  const years = month > 2 ? year : year - 1
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400)
  const dayOfYear = Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 1
  return (years * 365 + leapDays + dayOfYear - 719_468) * dayMs
}

/** Reads the `YYYY-MM-DD` that a text starts with. */
function dayOf(text: string): number {
  const century = twoDigits(text, 0)
  const year = twoDigits(text, 2)
  if (century < 0 || year < 0 || text.charCodeAt(4) !== hyphen || text.charCodeAt(7) !== hyphen) return NaN
  return utcDay(century * 100 + year, twoDigits(text, 5), twoDigits(text, 8))
}

function parseDateTime(text: string): number {
  const match = iso.exec(text)
  if (!match) return NaN
  const day = dayOf(text)
  const [hour = 0, minute = 0, second = 0, , , offsetHour = 0, offsetMinute = 0] = match
    .slice(1)
    .map((part) => Number(part ?? 0))
  if (hour > 23 || minute > 59 || second > 59 || offsetHour > 23 || offsetMinute > 59) return NaN
  const offset = (match[5] === '-' ? -1 : 1) * (offsetHour * 60 + offsetMinute)
  return (
    day + ((hour * 60 + minute - offset) * 60 + second) * 1000 + Number((match[4] ?? '').padEnd(3, '0').slice(0, 3))
  )
}

/** Whichever realm made it. */
export const isDate = (value: unknown): value is Date =>
  value instanceof Date || (typeof value === 'object' && Object.prototype.toString.call(value) === '[object Date]')

/** The milliseconds of a Date or of ISO 8601 text, which is UTC unless it has an offset. Anything else is NaN. */
export function toInstant(value: unknown): number {
  if (typeof value === 'string') return value.length === 10 ? dayOf(value) : parseDateTime(value)
  return isDate(value) ? value.getTime() : NaN
}

/** {@link toInstant} for RFC 3339 alone: a time without an offset is refused, since its zone would be a guess. */
export function toExactInstant(value: unknown): number {
  return typeof value === 'string' && value.length !== 10 && !withSecondsAndOffset.test(value) ? NaN : toInstant(value)
}
