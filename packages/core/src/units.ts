/** A unit of measure. A value times `factor` is in the `base` unit, so units with one base convert into each other. */
export interface Unit {
  name: string
  symbol: string
  /** The unit of the same quantity that others convert to by default, and how many of those this is. */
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
  pascal: 'Pa',
  metre: 'm',
}

const plain = (name: string, symbol: string, base = name, factor = 1): Unit => ({ name, symbol, base, factor })

/** A temperature may be a difference, which converts otherwise than a reading. So each scale stands alone. */
const units: readonly Unit[] = [
  ...Object.entries(prefixable).flatMap(([name, symbol]) => [
    plain(name, symbol),
    ...prefixes.map(([prefix, letter, factor]) => plain(prefix + name, letter + symbol, name, factor)),
  ]),
  plain('va', 'VA', 'voltAmpere'),
  plain('vaHour', 'VAh', 'voltAmpereHour'),
  plain('joule', 'J', 'wattHour', 1 / 3600),
  plain('kilojoule', 'kJ', 'wattHour', 1000 / 3600),
  plain('megajoule', 'MJ', 'wattHour', 1e6 / 3600),
  plain('gigajoule', 'GJ', 'wattHour', 1e9 / 3600),
  plain('minute', 'min', 'second', 60),
  plain('hour', 'h', 'second', 3600),
  plain('degreeCelsius', '°C'),
  plain('degreeFahrenheit', '°F'),
  plain('kelvin', 'K'),
  plain('hectopascal', 'hPa', 'pascal', 100),
  plain('bar', 'bar', 'pascal', 100_000),
  plain('millibar', 'mbar', 'pascal', 100),
  plain('psi', 'psi', 'pascal', 6894.757293168),
  plain('cubicMetre', 'm³'),
  plain('litre', 'l', 'cubicMetre', 0.001),
  plain('cubicMetrePerHour', 'm³/h'),
  plain('cubicMetrePerSecond', 'm³/s', 'cubicMetrePerHour', 3600),
  plain('litrePerHour', 'l/h', 'cubicMetrePerHour', 0.001),
  plain('litrePerMinute', 'l/min', 'cubicMetrePerHour', 0.06),
  plain('litrePerSecond', 'l/s', 'cubicMetrePerHour', 3.6),
  plain('metrePerSecond', 'm/s'),
  plain('wattPerSquareMetre', 'W/m²'),
  plain('kilogram', 'kg'),
  plain('revolutionPerMinute', 'rpm'),
  plain('partPerMillion', 'ppm'),
  plain('degree', '°'),
  plain('percent', '%'),
  plain('ratio', '', 'percent', 100),
  plain('count', ''),
]

/** The name of every unit that registries and device files may use. */
export const unitNames: readonly string[] = units.map(({ name }) => name)

/** Finds a unit by its name in any letter case and either spelling, or by its exact symbol, since mW is not MW. */
export function findUnit(text: string): Unit | undefined {
  const wanted = text.toLowerCase().replace('meter', 'metre').replace('liter', 'litre')
  return units.find(({ name, symbol }) => symbol === text || name.toLowerCase() === wanted)
}

/** What to multiply a value by to convert it, or undefined when the units are unknown or measure different things. */
export function conversionFactor(from: string, to: string): number | undefined {
  if (from === to) return 1
  const [source, target] = [findUnit(from), findUnit(to)]
  if (!source || source.base !== target?.base) return undefined
  return Number((source.factor / target.factor).toPrecision(15))
}
