const second = 1000
const minute = 60 * second
const hour = 60 * minute
const day = 24 * hour

const pattern =
  /^P(?!$)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?!$)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d+))?S)?)?$/
const units = [365 * day, 30 * day, 7 * day, day, hour, minute, second]

/** .NET's `TimeSpan.MaxValue`, which Service Bus uses for "never". */
const longestText = 'P10675199DT2H48M5.4775807S'
export const longestDurationMs = 922_337_203_685_477

/**
 * The whole milliseconds in an ISO 8601 duration such as `PT1M30S`, or undefined when the text is not one. As in .NET,
 * a year is 365 days and a month 30.
 */
export function parseIsoDuration(text: string): number | undefined {
  const match = pattern.exec(text)
  if (!match) return undefined
  const fraction = Number((match[8] ?? '').padEnd(3, '0').slice(0, 3))
  const total = units.reduce((sum, unit, index) => sum + unit * Number(match[index + 1] ?? 0), fraction)
  return Number.isFinite(total) ? total : undefined
}

/** The form that Service Bus writes, such as `PT1M30S`. Anything from its longest duration up, `Infinity` too, is "never". */
export function formatIsoDuration(ms: number): string {
  if (!(ms >= 0)) throw new RangeError(`A duration cannot be ${ms} ms`)
  if (ms >= longestDurationMs) return longestText
  const whole = Math.round(ms)
  const part = (count: number, letter: string): string => (count ? `${count}${letter}` : '')
  const days = part(Math.floor(whole / day), 'D')
  const time =
    part(Math.floor((whole % day) / hour), 'H') +
    part(Math.floor((whole % hour) / minute), 'M') +
    part((whole % minute) / second, 'S')
  return days || time ? `P${days}${time && `T${time}`}` : 'PT0S'
}
