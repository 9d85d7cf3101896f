import { conversionFactor, KeelsonError } from '@keelson/core'
import type { Metric } from '../catalog/metric.js'

const plain = (unit: string): string => unit.toLowerCase().replace(/[^\p{L}\d]/gu, '')

/** What turns a value in `unit` into the metric's own unit. Throws when the two measure different things. */
export function factorFor({ id, unit: wanted, ucum }: Metric, unit: string | undefined): number {
  if (unit === undefined || unit === ucum || wanted === 'Unknown') return 1
  // A unit that only the registry knows passes under its own name. A symbol keeps its case, since mW is not MW.
  const factor = conversionFactor(unit, wanted) ?? (unit.length > 3 && plain(unit) === plain(wanted) ? 1 : undefined)
  if (factor !== undefined) return factor
  throw new KeelsonError(`The metric ${id} is in ${wanted}, so it cannot take a value in ${JSON.stringify(unit)}`, {
    code: 'METRICS_WRONG_UNIT',
    kind: 'invalid',
  })
}

/** Rounded to 15 digits, so that 98.7 percent is 0.987. */
export const convert = (value: number, factor: number): number =>
  factor === 1 ? value : Number((value * factor).toPrecision(15))
