import type { Metric } from '../catalog/metric.js'

/** Scopes that sum up or follow from the others. The neutral current is what is left of the phases. */
const derivedScopes = new Set(['sum', 'total', 'net', 'avg', 'average', 'mean', 'min', 'max', 'n'])

const ucumCodes = new Map(
  Object.entries({
    Watt: 'W',
    WattHour: 'W.h',
    Volt: 'V',
    Ampere: 'A',
    AmpereHour: 'A.h',
    Hertz: 'Hz',
    DegreeCelsius: 'Cel',
    Percent: '%',
    Ohm: 'Ohm',
    // UCUM has no var.
    Var: 'V.A{reactive}',
    VarHour: 'V.A.h{reactive}',
    Va: 'V.A',
    VaHour: 'V.A.h',
    Degree: 'deg',
    Second: 's',
    Ratio: '1',
    Count: '{count}',
    Unknown: '',
  }),
)

/** An unknown unit becomes an annotation, which is legal UCUM. */
export const unitOf = ({ unit, ucum }: Metric): string => ucum ?? ucumCodes.get(unit) ?? `{${unit}}`

/**
 * Adding up an instrument's points must count nothing twice. So a derived scope has an instrument of its own, and tariff
 * periods, which divide the same total as the phases do, share another.
 */
export function instrumentOf({ domain, key, scope }: Metric): { name: string; scope?: string } {
  const name = `${domain}.${key}`
  if (scope === undefined) return { name }
  if (derivedScopes.has(scope)) return { name: `${name}.${scope}` }
  return { name: /^t\d+$/.test(scope) ? `${name}.tariff` : name, scope }
}
