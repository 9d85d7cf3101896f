import { deepStrictEqual } from 'node:assert'
import { compileFunction } from 'node:vm'
import { createFrameFormat, loadCatalog, type FrameSource, type Metric, type MetricValue } from '@keelson/metrics'
import { interleave, ratePerSecond, report } from '../harness/index.js'

type Build = (source: FrameSource, values: MetricValue[]) => object

/** The straight-line code that a person would write for one device, which knows where each value is. */
function handWritten(metrics: readonly Metric[]): Build {
  const code = `
    const energy = {}
    ${metrics.map(({ field }, index) => `energy.${field} = values[${index}].value`).join('\n')}
    return { timestamp: source.timestamp.toISOString(), gatewayId: source.gatewayId, asset: source.asset, energy }`
  return compileFunction(code, ['source', 'values']) as Build
}

const count = 100_000
const sources = Array.from({ length: 1000 }, (_, index) => ({
  timestamp: new Date(Date.UTC(2026, 0, 31) + index * 5003),
  gatewayId: 'gateway-1',
  asset: { id: 'meter-1' },
}))

/** The number of values that each device gives. A value to drop keeps Keelson from compiling a layout. */
const cases = [
  { title: 'A frame of 10 values', sizes: [10] },
  { title: 'A frame of 30 values', sizes: [30] },
  { title: 'A frame of 60 values', sizes: [60] },
  { title: 'Frames of eight devices in turn, 10 to 60 values', sizes: [10, 15, 20, 25, 30, 40, 50, 60] },
  { title: 'A frame of 30 values, by lookup', sizes: [30], extra: [{ id: 'unknown.metric', value: 1 }] },
]

export async function measureFrames(): Promise<void> {
  const catalog = await loadCatalog(new URL('../../packages/metrics/catalog/metrics.json', import.meta.url))
  // The generated `toFrame` is this function.
  const { toFrame } = createFrameFormat(catalog)
  const options = { unknownIds: 'drop' } as const
  const keelson: Build = (source, values) => toFrame(source, values, options)
  for (const { title, sizes, extra = [] } of cases) {
    const devices = sizes.map((size, first) => {
      const metrics = catalog.byDomain('energy').slice(first, first + size)
      // As with a driver, the ids are equal to the catalog's but are other strings.
      const values = structuredClone(metrics.map(({ id }, index) => ({ id, value: index + 0.5 })))
      return { values: [...values, ...extra], keelson, byHand: handWritten(metrics) }
    })
    for (const { values, byHand } of devices) {
      for (const source of sources.slice(0, 2)) deepStrictEqual(keelson(source, values), byHand(source, values))
    }
    const kept: object[] = []
    const measure = (contender: 'keelson' | 'byHand') => (): Promise<number> =>
      ratePerSecond(count, () => {
        for (let done = 0; done < count; done += devices.length) {
          const source = sources[done % sources.length] as FrameSource
          for (const device of devices) kept[0] = device[contender](source, device.values)
        }
      })
    const figures = await interleave({ keelson: measure('keelson'), 'hand-written': measure('byHand') }, { rounds: 9 })
    report({ title, unit: 'frames/s', figures, targets: [{ peer: 'hand-written', atLeast: 0.5 }] })
  }
}
