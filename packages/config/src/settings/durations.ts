const [second, minute, hour, day] = [1_000, 60_000, 3_600_000, 86_400_000]
const unitsMs: Readonly<Record<string, number>> = { ms: 1, s: second, m: minute, min: minute, h: hour, d: day }

const unitWords = new Map([
  ['ms', 1],
  ['millis', 1],
  ['milliseconds', 1],
  ['sec', second],
  ['secs', second],
  ['seconds', second],
  ['minutes', minute],
  ['hours', hour],
  ['days', day],
])

/** The milliseconds in the unit that a schema declares, or else that ends the key, as in `timeoutMs` or `ttl_seconds`. */
export function unitOf(key: string, declared: string | undefined): number | undefined {
  if (declared !== undefined) return unitWords.get(declared) ?? unitsMs[declared]
  const name = key.split(':').findLast((segment) => !/^\d+$/.test(segment)) ?? ''
  const [word = '', before] = name.split(/[-_]|(?<=[a-z\d])(?=[A-Z])/).reverse()
  return unitWords.get(word.toLowerCase()) && before?.toLowerCase() !== 'per'
    ? unitWords.get(word.toLowerCase())
    : undefined
}

/** The milliseconds in `30s`, `1h30m`, or .NET's `00:00:30` and `1.12:00:00.5`. */
export function parseDuration(text: string): number | undefined {
  const clock = /^(?:(\d+)\.)?([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d+)?)$/.exec(text)
  if (clock)
    return [day, hour, minute, second].reduce((sum, unit, index) => sum + unit * Number(clock[index + 1] ?? 0), 0)
  if (text.length > 100 || !/^(\d+(\.\d+)? ?(ms|min|[smhd]) ?)+$/.test(text)) return undefined
  return [...text.matchAll(/([\d.]+) ?(ms|min|[smhd])/g)].reduce(
    (sum, [, count, unit = '']) => sum + Number(count) * (unitsMs[unit] ?? NaN),
    0,
  )
}
