import { compileFunction } from 'node:vm'
import type { Metric, MetricValue } from '../catalog/metric.js'
import { factorFor, type convert } from './convert-unit.js'

/** A frame, as far as its domains go. */
export type Domains = Record<string, Record<string, number> | undefined>

/** False, with the frame untouched, when a value is not finite. */
type Fill = (frame: Domains, values: readonly MetricValue[], converter: typeof convert) => boolean

const mostLayouts = 64
const mostValues = 1000

/** An object literal for each domain. The only text in the code is the catalog's own names, as string literals. */
function compile(metrics: readonly Metric[], factors: readonly number[]): Fill {
  const reads = factors.map((factor, index) => {
    const converting = factor === 1 ? '' : `if (isFinite(v${index})) v${index} = convert(v${index}, ${factor}); `
    return `let v${index} = values[${index}].value; ${converting}if (!isFinite(v${index})) return false`
  })
  const literals = [...new Set(metrics.map(({ domain }) => domain))].map((domain) => {
    // Adding 0 turns a negative zero into zero.
    const fields = metrics.flatMap((metric, index) =>
      metric.domain === domain ? `${JSON.stringify(metric.field)}: v${index} + 0` : [],
    )
    return `frame[${JSON.stringify(domain)}] = { ${fields.join(', ')} }`
  })
  const code = ['const { isFinite } = Number', ...reads, ...literals, 'return true'].join('\n')
  return compileFunction(code, ['frame', 'values', 'convert']) as Fill
}

/**
 * A device gives the same ids in the same order at each poll. A literal with fixed names is several times as fast as looking
 * up each id and assigning to a computed name, so the first lists of ids that come by each get a compiled function.
 */
export class Layouts {
  readonly #known: { ids: readonly string[]; units: readonly (string | undefined)[]; fill: Fill }[] = []

  /** `metrics` holds the metric of each value. */
  remember(values: readonly MetricValue[], metrics: readonly Metric[]): void {
    if (this.#known.length >= mostLayouts || values.length > mostValues) return
    // The caller's own strings, which later compare by identity.
    const units = values.map(({ unit }) => unit)
    const factors = metrics.map((metric, index) => factorFor(metric, units[index]))
    this.#known.push({ ids: values.map(({ id }) => id), units, fill: compile(metrics, factors) })
  }

  find(values: readonly MetricValue[]): Fill | undefined {
    for (const { ids, units, fill } of this.#known) {
      if (ids.length !== values.length) continue
      let index = 0
      while (index < ids.length && ids[index] === values[index]?.id && units[index] === values[index]?.unit) index++
      if (index === ids.length) return fill
    }
    return undefined
  }
}
