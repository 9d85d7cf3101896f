import { didYouMean, KeelsonError } from '@keelson/core'
import type { Catalog } from '../catalog/catalog.js'
import type { Checked, Metric, MetricValue } from '../catalog/metric.js'
import { convert, factorFor } from './convert-unit.js'
import { createFrameSchema, type FrameSchema, type FrameSchemaOptions } from './frame-schema.js'
import { valuesOf } from './frame-values.js'
import { isFiniteNumber, withoutNegativeZero, type Frame, type FrameHeader, type FrameSource } from './frame.js'
import { checkHeader } from './header.js'
import { Layouts, type Domains } from './layouts.js'

/** Whether a value whose id the registry lacks is an error or is dropped. */
export interface ToFrameOptions {
  /** What to do with a value whose id the catalog lacks. Default: `refuse`, which throws `METRICS_UNKNOWN_ID`. */
  unknownIds?: 'refuse' | 'drop'
}

/** Converts and checks the frames of one catalog. */
export interface FrameFormat<Shape extends FrameHeader = Frame, Id extends string = string> {
  /**
   * Converts each value that names a unit to that of its metric, or throws `METRICS_WRONG_UNIT`. Leaves out NaN and the
   * infinities. Of two values for one id, the later counts.
   */
  readonly toFrame: <Given extends string>(
    source: FrameSource,
    values: Iterable<MetricValue<Checked<Given, Id>>>,
    options?: ToFrameOptions,
  ) => Shape
  /** The finite values of a frame, in the order of the catalog. */
  readonly toMetricValues: (frame: Shape) => MetricValue<Id>[]
  /** Checks a received frame, and gives a copy in normal form. It refuses unknown fields. */
  readonly schema: FrameSchema<Shape>
  readonly createSchema: (options?: FrameSchemaOptions) => FrameSchema<Shape>
}

function unknownId(id: string, catalog: Catalog): KeelsonError {
  const advice = didYouMean(String(id), catalog.byId.keys()) || '; add it to a registry'
  return new KeelsonError(`The catalog has no metric ${JSON.stringify(id)}${advice}`, {
    code: 'METRICS_UNKNOWN_ID',
    kind: 'invalid',
  })
}

/** Generated code calls this with its own types. Call it yourself for a catalog from `loadCatalog`. */
export function createFrameFormat<Shape extends FrameHeader = Frame, Id extends string = string>(
  catalog: Catalog<Metric<Id>>,
): FrameFormat<Shape, Id>
export function createFrameFormat(catalog: Catalog): FrameFormat<FrameHeader> {
  const layouts = new Layouts()

  /** Gives the metric of each value that has one. */
  function fillByLookup(frame: Domains, values: readonly MetricValue[], options?: ToFrameOptions): Metric[] {
    const metrics: Metric[] = []
    for (const { id, value: given, unit } of values) {
      const metric = catalog.byId.get(id)
      if (metric) {
        metrics.push(metric)
        const value = isFiniteNumber(given) ? convert(given, factorFor(metric, unit)) : undefined
        if (isFiniteNumber(value)) (frame[metric.domain] ??= {})[metric.field] = withoutNegativeZero(value)
      } else if (options?.unknownIds !== 'drop') throw unknownId(id, catalog)
    }
    return metrics
  }

  return {
    toFrame(source, given, options) {
      const frame = checkHeader(source)
      const values: readonly MetricValue[] = Array.isArray(given) ? given : [...given]
      const domains = frame as object as Domains
      const fill = layouts.find(values)
      if (fill?.(domains, values, convert)) return frame
      const metrics = fillByLookup(domains, values, options)
      if (!fill && metrics.length === values.length) layouts.remember(values, metrics)
      return frame
    },
    toMetricValues: (frame) => valuesOf(catalog, frame),
    schema: createFrameSchema(catalog),
    createSchema: (options) => createFrameSchema(catalog, options),
  }
}
