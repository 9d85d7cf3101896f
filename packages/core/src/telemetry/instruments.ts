import {
  metrics,
  type Counter,
  type Histogram,
  type Meter,
  type MeterProvider,
  type MetricOptions,
} from '@opentelemetry/api'
import { attachObservables } from './observables.js'

const counters = new Map<string, Counter>()
const histograms = new Map<string, Histogram>()

const meter = (): Meter => metrics.getMeter('keelson')

/** The metrics API hands out permanent no-ops until an SDK is installed, so an instrument follows the current provider. */
function followProvider<T>(create: (meter: Meter) => T): () => T {
  let current: { provider: MeterProvider; instrument: T } | undefined
  return () => {
    const provider = metrics.getMeterProvider()
    if (current?.provider !== provider) {
      current = { provider, instrument: create(meter()) }
      attachObservables(provider)
    }
    return current.instrument
  }
}

/** The one counter of this name. It may be made at import, before the OpenTelemetry SDK is installed. */
export function counter(name: string, options?: MetricOptions): Counter {
  let cached = counters.get(name)
  if (!cached) {
    const instrument = followProvider((meter) => meter.createCounter(name, options))
    cached = { add: (value, attributes, context) => instrument().add(value, attributes, context) }
    counters.set(name, cached)
  }
  return cached
}

/** The one histogram of this name. It may be made at import, before the OpenTelemetry SDK is installed. */
export function histogram(name: string, options?: MetricOptions): Histogram {
  let cached = histograms.get(name)
  if (!cached) {
    const instrument = followProvider((meter) => meter.createHistogram(name, options))
    cached = { record: (value, attributes, context) => instrument().record(value, attributes, context) }
    histograms.set(name, cached)
  }
  return cached
}
