import assert from 'node:assert/strict'
import { mkdir, writeFile } from 'node:fs/promises'
import { createDriver, createModbusClient, loadDevice } from '@keelson/modbus'
import { simulateDevice, startSimulator } from '@keelson/modbus/simulator'
import type { Scene } from '../stage/perform.js'

const load = (name: string) => loadDevice(`node_modules/@keelson/modbus/devices/${name}.yaml`)

async function simulate(name: string, options = {}) {
  const device = await load(name)
  const { port } = await startSimulator({ devices: [simulateDevice(device, options)] })
  return { device, port, client: createModbusClient({ tcp: { host: '127.0.0.1', port } }) }
}

export const polling: Scene = async ({ run, prints }) => {
  const { device, client } = await simulate('alfen-eve', { values: { mode3State: 'charging' } })
  const stop = new AbortController()
  const polled = run({ charger: createDriver(client, device), signal: stop.signal })
  await Promise.all([polled, prints(/charging/).then(() => stop.abort())])
}

export const setpoints: Scene = async ({ run }) => {
  const { device, client } = await simulate('victron-gx', { subUnits: { inverter: 227 } })
  await run({ client, victronGx: device })
  assert.equal(await createDriver(client, device, { subUnits: { inverter: 227 } }).read('phase1PowerSetpoint'), 0)
}

export const simulator: Scene = async ({ run }) => run({ alfenEve: await load('alfen-eve') })

export const generate: Scene = async ({ run, block }) => {
  await mkdir('schemas/assets', { recursive: true })
  await writeFile('schemas/assets/heat-pump.yaml', block('id: HeatPump'))
  await run()
}

export const commands: Scene = async ({ run, prints }) => {
  const { port } = await simulate('eastron-sdm630', { values: { phase1Voltage: 230.1 } })
  await run({}, { ':5020': `:${port}` })
  await prints(/230\.1/)
}

export const commissioning: Scene = async ({ run, block }) => {
  const [, name, unit, id, value] = /([\w-]+)\.yaml --unit (\d+) --set (\w+)=(\S+)/.exec(block('simulate'))!
  const { port } = await simulate(name!, { unitId: Number(unit), values: { [id!]: Number(value) } })
  await run({}, { ':5020': `:${port}` })
}

export const importing: Scene = async (stage) => {
  await writeFile('meter.csv', stage.block('Register;Name'))
  await commissioning(stage)
  await stage.prints(/voltage +230\.1/)
}
