import { findUnit } from '@keelson/core'

export const symbolOf = (unit: string | undefined): string => (unit ? (findUnit(unit)?.symbol ?? unit) : '')

/** The unit that a metric has unless the file names one. */
export function defaultMetricUnit(unit: string): string | undefined {
  const found = findUnit(unit)
  return found?.name === 'ratio' ? found.name : found?.base
}
