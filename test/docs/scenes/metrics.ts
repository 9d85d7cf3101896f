import assert from 'node:assert/strict'
import { cp, mkdir, writeFile } from 'node:fs/promises'
import { createFrameFormat, loadCatalog } from '@keelson/metrics'
import type { Scene } from '../stage/perform.js'

async function copyCatalog() {
  await cp('node_modules/@keelson/metrics/catalog', 'schemas/metrics', { recursive: true })
  const catalog = await loadCatalog('schemas/metrics/metrics.json')
  const head = { timestamp: new Date(), gatewayId: 'gateway-1', asset: { id: 'meter-1', type: 'Grid' } }
  return { catalog, frame: createFrameFormat(catalog).toFrame(head, [{ id: 'battery.soc', value: 80 }]) }
}

export const catalogs: Scene = async ({ run }) => {
  const { frame } = await copyCatalog()
  assert.deepEqual((await run({ received: frame })).result, { value: frame })
}

export const recording: Scene = async ({ run }) => run(await copyCatalog())

export const registry: Scene = async ({ run, block }) => {
  await mkdir('registries')
  await writeFile('metrics.json', block('"registryPath"'))
  await writeFile('registries/energy.json', block('"active_power"'))
  await run()
}

export const storing: Scene = async ({ run, server }) => {
  const { catalog, frame } = await copyCatalog()
  assert.equal((await run({ catalog, frames: [frame] }, { 'http://127.0.0.1:9200': server.url })).stored, 1)
}
