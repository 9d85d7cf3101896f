import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { loadConfig } from '@keelson/config'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

export const settings: Scene = async ({ run, block }) => {
  await writeFile('appsettings.yml', block('# appsettings.yml'))
  process.env.DATABASE__PORT = '6543'
  assert.deepEqual((await run()).database, { host: 'localhost', port: 6543, password: '007' })
}

export const sources: Scene = async ({ run }) => {
  const { url } = await serve((_request, response) => response.end('{ "theme": "dark" }'))
  process.env.PORT = '8080'
  const replace = { 'https://settings.example.com': url, '/etc/shop': 'etc', '/run/secrets': 'secrets' }
  const { config } = await run({}, replace)
  assert(config.has('theme') && config.has('port'))
}

export const listing: Scene = async ({ run, block, prints }) => {
  await writeFile('appsettings.yml', block('# appsettings.yml'))
  await run({ config: await loadConfig() })
  await prints(/\*\*\*.*appsettings.yml:4:/)
}

export const documents: Scene = async ({ run }) => {
  await writeFile('device.yaml', 'registers:\n  - { address: 1, unit: kWh }\n')
  assert.deepEqual((await run()).value, { registers: [{ address: 1, unit: 'kWh' }] })
}
