import type { Catalog } from '../catalog/catalog.js'
import type { MetricValue } from '../catalog/metric.js'
import { isFiniteNumber, isRecord, type FrameHeader } from './frame.js'

/** The finite values of a frame, in the order of the catalog. */
export function valuesOf(catalog: Catalog, frame: FrameHeader): MetricValue[] {
  const found: MetricValue[] = []
  for (const { id: domain, metrics } of catalog.domains) {
    const values: unknown = Reflect.get(frame, domain)
    if (!isRecord(values)) continue
    for (const { id, field } of metrics) {
      const value = values[field]
      if (isFiniteNumber(value)) found.push({ id, value })
    }
  }
  return found
}
