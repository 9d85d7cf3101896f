import { diag, metrics, ValueType } from '@opentelemetry/api'
import type { Attributes, HrTime, MeterProvider, MetricOptions, ObservableCallback } from '@opentelemetry/api'

interface Point {
  attributes: Attributes
  value: number
}

/** All who observe under one name. */
interface Observed {
  name: string
  kind: 'gauge' | 'counter'
  options: MetricOptions | undefined
  observers: Set<ObservableCallback>
  provider?: MeterProvider
  /** When each series that the producer last gave began. */
  startTimes: Map<string, HrTime>
}

const instruments = new Map<string, Observed>()
let hasProducer = false

/** By series. One observer's failure must not end the series of the others. */
async function observeAll({ observers }: Observed, errors: unknown[]): Promise<Map<string, Point>> {
  const points = new Map<string, Point>()
  const observe = (value: number, attributes: Attributes = {}): void =>
    void points.set(JSON.stringify(Object.entries(attributes).sort()), { attributes, value })
  await Promise.all(
    [...observers]
      .map(async (observer) => observer({ observe }))
      .map((run) => run.catch((error: unknown) => errors.push(error))),
  )
  return points
}

/**
 * The SDK repeats a series' last value for ever once it is no longer observed. So a gauge's ended series gets NaN. A
 * counter would never recover from that, and stays at its last total.
 */
function attach(observed: Observed, provider: MeterProvider): void {
  const { name, kind, options } = observed
  const meter = provider.getMeter('keelson')
  const instrument =
    kind === 'gauge' ? meter.createObservableGauge(name, options) : meter.createObservableCounter(name, options)
  let before = new Map<string, Point>()
  observed.provider = provider
  instrument.addCallback(async (result) => {
    if (hasProducer) return
    const errors: unknown[] = []
    const points = await observeAll(observed, errors)
    for (const error of errors) diag.error(`Observing ${name} failed`, error)
    for (const { value, attributes } of points.values()) result.observe(value, attributes)
    for (const [series, { attributes }] of before)
      if (kind === 'gauge' && !points.has(series)) result.observe(NaN, attributes)
    before = points
  })
}

/** The metrics API hands out permanent no-ops until an SDK is installed, so what is observed moves to a new provider. */
export function attachObservables(provider: MeterProvider): void {
  for (const observed of instruments.values()) {
    if (observed.provider !== provider && observed.observers.size > 0) attach(observed, provider)
  }
}

function observables(
  kind: Observed['kind'],
): (name: string, observe: ObservableCallback, options?: MetricOptions) => () => void {
  return (name, observe, options) => {
    const key = `${kind} ${name}`
    const observed: Observed = instruments.get(key) ?? {
      name,
      kind,
      options,
      observers: new Set(),
      startTimes: new Map<string, HrTime>(),
    }
    instruments.set(key, observed)
    observed.observers.add(observe)
    attachObservables(metrics.getMeterProvider())
    return () => void observed.observers.delete(observe)
  }
}

/** Reports a value at each collection, until the returned function is called. A series that ends is then NaN. */
export const observableGauge = observables('gauge')

/** Reports a running total at each collection, until the returned function is called. */
export const observableCounter = observables('counter')

interface MetricBase {
  descriptor: { name: string; description: string; unit: string; valueType: ValueType }
  /** The SDK's number for cumulative. */
  aggregationTemporality: 1
  dataPoints: (Point & { startTime: HrTime; endTime: HrTime })[]
}

/** 2 and 3 are the SDK's numbers for a gauge and a sum. */
type ProducedMetric = MetricBase & ({ dataPointType: 2 } | { dataPointType: 3; isMonotonic: boolean })

/** A `MetricProducer` of the OpenTelemetry SDK. The reader supplies the resource. */
export interface ObservedMetrics {
  collect(): Promise<{
    resourceMetrics: { resource: never; scopeMetrics: { scope: { name: string }; metrics: ProducedMetric[] }[] }
    errors: unknown[]
  }>
}

async function produce(observed: Observed, errors: unknown[]): Promise<ProducedMetric[]> {
  const points = await observeAll(observed, errors)
  const now = Date.now()
  const endTime: HrTime = [Math.floor(now / 1000), (now % 1000) * 1e6]
  const startOf = (series: string): HrTime => observed.startTimes.get(series) ?? endTime
  const dataPoints = [...points].map(([series, point]) => ({ ...point, startTime: startOf(series), endTime }))
  observed.startTimes = new Map([...points.keys()].map((series) => [series, startOf(series)]))
  const { description = '', unit = '', valueType = ValueType.DOUBLE } = observed.options ?? {}
  const base = {
    descriptor: { name: observed.name, description, unit, valueType },
    aggregationTemporality: 1,
    dataPoints,
  } as const
  if (dataPoints.length === 0) return []
  return [observed.kind === 'gauge' ? { ...base, dataPointType: 2 } : { ...base, dataPointType: 3, isMonotonic: true }]
}

/**
 * Give this to each reader's `metricProducers`, and a series of any observed gauge or counter disappears when its source
 * does. From this call on they reach only such readers: as cumulative values, past the SDK's views and its limit on series.
 */
export function observedMetrics(): ObservedMetrics {
  hasProducer = true
  return {
    async collect() {
      const errors: unknown[] = []
      const produced = await Promise.all([...instruments.values()].map((observed) => produce(observed, errors)))
      const scopeMetrics = [{ scope: { name: 'keelson' }, metrics: produced.flat() }]
      return { resourceMetrics: { resource: undefined as never, scopeMetrics }, errors }
    },
  }
}
