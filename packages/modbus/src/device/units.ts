interface Unit {
  name: string
  symbol: string
  /** The unprefixed unit of the same quantity, and how many of those this is. */
  base: string
  factor: number
}

const prefixes = [
  ['milli', 'm', 0.001],
  ['kilo', 'k', 1000],
  ['mega', 'M', 1_000_000],
] as const

const prefixable = {
  volt: 'V',
  ampere: 'A',
  ampereHour: 'Ah',
  watt: 'W',
  wattHour: 'Wh',
  var: 'var',
  varHour: 'varh',
  voltAmpere: 'VA',
  voltAmpereHour: 'VAh',
  hertz: 'Hz',
  ohm: 'Ω',
  second: 's',
}

const plain = (name: string, symbol: string, base = name, factor = 1): Unit => ({ name, symbol, base, factor })

const units: readonly Unit[] = [
  ...Object.entries(prefixable).flatMap(([name, symbol]) => [
    plain(name, symbol),
    ...prefixes.map(([prefix, letter, factor]) => plain(prefix + name, letter + symbol, name, factor)),
  ]),
  plain('va', 'VA', 'voltAmpere'),
  plain('minute', 'min', 'second', 60),
  plain('hour', 'h', 'second', 3600),
  plain('degreeCelsius', '°C'),
  plain('degree', '°'),
  plain('percent', '%'),
  plain('ratio', '', 'percent', 100),
  plain('count', ''),
]

export const unitNames = units.map(({ name }) => name)

/** By name in any letter case, or by exact symbol, since mW is not MW. */
export function findUnit(text: string): Unit | undefined {
  return units.find(({ name, symbol }) => symbol === text || name.toLowerCase() === text.toLowerCase())
}

export const symbolOf = (unit: string | undefined): string => (unit ? (findUnit(unit)?.symbol ?? unit) : '')

/** The unit that a metric has unless the file names one. */
export function defaultMetricUnit(unit: string): string | undefined {
  const found = findUnit(unit)
  return found?.name === 'ratio' ? found.name : found?.base
}

/** What to multiply by, or undefined when the units measure different things. */
export function conversionFactor(from: string, to: string): number | undefined {
  if (from === to) return 1
  const [source, target] = [findUnit(from), findUnit(to)]
  if (!source || source.base !== target?.base) return undefined
  return Number((source.factor / target.factor).toPrecision(15))
}
