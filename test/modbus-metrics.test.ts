// Neither package imports the other, so only this holds the device files and the registries together.
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { createFrameFormat, loadCatalog } from '@keelson/metrics'
import { createDriver, createModbusClient, loadDevice } from '@keelson/modbus'
import { simulateDevice, startSimulator } from '@keelson/modbus/simulator'
import { describe, expect, it, onTestFinished } from 'vitest'

const devices = fileURLToPath(new URL('../packages/modbus/devices/', import.meta.url))
const catalog = await loadCatalog(new URL('../packages/metrics/catalog/metrics.json', import.meta.url))
const { toFrame, toMetricValues, schema } = createFrameFormat(catalog)
const source = { gatewayId: 'gateway-1', asset: { id: 'asset-1' } }

/** Device files spell out what the registries shorten. */
const registryUnit = (unit = 'none') => unit.replace('voltAmpere', 'va').replace(/^./, (first) => first.toUpperCase())

async function pollOnce(file, values = {}) {
  const device = await loadDevice(devices + file)
  const parts = Object.keys(device.definition.subUnits ?? {})
  const subUnits = Object.fromEntries(parts.map((name, index) => [name, 230 + index]))
  const simulator = await startSimulator({ devices: [simulateDevice(device, { subUnits, values })] })
  onTestFinished(() => simulator.close())
  const client = createModbusClient({ tcp: { host: '127.0.0.1', port: simulator.port }, timeoutMs: 20_000 })
  onTestFinished(() => client.close())
  for await (const round of createDriver(client, device, { subUnits }).poll({ intervalMs: 1000 })) {
    if (round.error) throw round.error
    return round
  }
  throw new Error('The poll gave nothing')
}

// The first holds only setpoints, and the second only arrays, which feed no metric.
const measuring = readdirSync(devices).filter(
  (file) => !['sunspec-controls.yaml', 'sunspec-strings.yaml'].includes(file),
)

describe.each(measuring)('%s', (file) => {
  it('names only metrics of the shipped registries, in their units, and each once in a full read', async () => {
    const { registers } = await loadDevice(devices + file)
    const fed = [...registers.values()].flatMap(({ metric }) => metric ?? [])
    expect(fed).not.toHaveLength(0)
    expect(fed.map(({ id }) => [id, catalog.get(id)?.unit])).toEqual(
      fed.map(({ id, unit }) => [id, registryUnit(unit)]),
    )
    const polled = [...registers.values()].flatMap(({ metric, read }) =>
      read === 'onDemand' ? [] : (metric?.id ?? []),
    )
    expect(polled).toEqual([...new Set(polled)])
  })

  it('gives values that make a frame as they are', async () => {
    const { timestamp, metrics } = await pollOnce(file)
    const frame = toFrame({ ...source, timestamp }, metrics)
    expect(metrics).not.toHaveLength(0)
    expect(
      toMetricValues(frame)
        .map(({ id }) => id)
        .sort(),
    ).toEqual(metrics.map(({ id }) => id).sort())
    expect(schema['~standard'].validate(JSON.parse(JSON.stringify(frame)))).toEqual({ value: frame })
  })
})

it("puts a register's value in the frame in the metric's unit and sign", async () => {
  const frameOf = async (file, values) => {
    const { registers } = await loadDevice(devices + file)
    const registerOf = (id) => [...registers.values()].find(({ metric }) => metric?.id === id)!.id
    const set = Object.fromEntries(Object.entries(values).map(([id, value]) => [registerOf(id), value]))
    const { timestamp, metrics } = await pollOnce(file, set)
    return toFrame({ ...source, timestamp }, metrics)
  }
  expect(await frameOf('eastron-sdm630.yaml', { 'energy.active_energy_import#sum': 12.5 })).toMatchObject({
    energy: { active_energy_import_sum: 12_500 },
  })
  expect(await frameOf('victron-gx.yaml', { 'battery.pack_current': 20.5 })).toMatchObject({
    battery: { pack_current: -20.5, pack_power: 0 },
  })
})
