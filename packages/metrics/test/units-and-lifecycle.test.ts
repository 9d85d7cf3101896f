import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { observableGauge, observedMetrics } from '@keelson/core'
import { buildLifecyclePolicy, createFrameFormat, createFrameRecorder, loadCatalog } from '@keelson/metrics'
import { metrics } from '@opentelemetry/api'
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import { expect, it, onTestFinished, vi } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { project, shipped, source } from './support/project.js'

const catalog = await loadCatalog(shipped)
const { toFrame } = createFrameFormat(catalog)

it("converts a value to its metric's unit, also once that list of ids has been compiled", () => {
  const socOf = (value, unit?) => toFrame(source, [{ id: 'battery.soc', value, unit }]).battery?.soc
  for (let round = 0; round < 2; round++) {
    expect([socOf(0.55, 'ratio'), socOf(55, '%'), socOf(55), socOf(NaN, 'ratio')]).toEqual([55, 55, 55, undefined])
    expect(() => socOf(230, 'volt')).toThrow('battery.soc is in Percent, so it cannot take a value in "volt"')
  }
  expect(toFrame(source, [{ id: 'energy.power_factor#sum', value: 98.7, unit: 'percent' }]).energy).toEqual({
    power_factor_sum: 0.987,
  })
})

it('generates policies for retention and rollover, and the settings that name them', async () => {
  const { out } = await project({})
  const flags = ['--retention', '90d', '--rollover-size', '10gb', '--look-back', '3d']
  expect((await runCommand(createProgram, ['generate', shipped, '--out', out, ...flags])).code).toBe(0)
  const read = async (path) => JSON.parse(await readFile(join(out, path, 'telemetry.json'), 'utf8'))
  expect((await read('elasticsearch/index-templates')).template.settings).toMatchObject({
    'index.lifecycle.name': 'telemetry',
    'index.look_back_time': '3d',
  })
  expect((await read('elasticsearch/policies')).policy.phases).toMatchObject({
    hot: { actions: { rollover: { max_age: '1d', max_primary_shard_size: '10gb' } } },
    delete: { min_age: '90d' },
  })
  expect((await read('opensearch/policies')).policy.states[0].transitions).toEqual([
    { state_name: 'delete', conditions: { min_rollover_age: '90d' } },
  ])
  expect(buildLifecyclePolicy({ engine: 'opensearch' })).toBeUndefined()
  expect(() => buildLifecyclePolicy({ engine: 'elasticsearch', lookBack: '8d' })).toThrow('at most 7d')
})

it("with core's producer, the gauges and counters of a dead asset disappear, and can come back", async () => {
  class Reader extends MetricReader {
    protected async onShutdown() {}
    protected async onForceFlush() {}
  }
  const reader = new Reader({ metricProducers: [observedMetrics()] })
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }))
  vi.useFakeTimers({ toFake: ['performance'] })
  onTestFinished(() => void (vi.useRealTimers(), metrics.disable()))
  const collect = async () =>
    (await reader.collect()).resourceMetrics.scopeMetrics
      .flatMap((scope) => scope.metrics)
      .flatMap(({ dataPoints, isMonotonic = false }) => dataPoints.map(({ value }) => [value, isMonotonic]))
  const recorder = createFrameRecorder(catalog, { staleAfterMs: 1000 })
  const record = (value) =>
    recorder.record(
      toFrame(
        source,
        ['battery.soc', 'battery.energy_charged'].map((id) => ({ id, value })),
      ),
    )
  onTestFinished(observableGauge('broken', () => Promise.reject(new Error('not the others'))))
  for (const value of [5, 6]) {
    record(value)
    expect(await collect()).toEqual([
      [value, false],
      [value, true],
    ])
    vi.advanceTimersByTime(1000)
    expect(await collect()).toEqual([])
  }
  record(7)
  recorder.close()
  expect(await collect()).toEqual([])
})
