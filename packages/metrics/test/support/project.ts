import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const shipped = fileURLToPath(new URL('../../catalog/metrics.json', import.meta.url))
export const source = { timestamp: '2026-01-31T12:00:00.000Z', gatewayId: 'gateway-1', asset: { id: 'meter-1' } }

// Inside the repository, where generated code finds @keelson/metrics.
const scratch = fileURLToPath(new URL('../../../../.cache/', import.meta.url))

export const units = (...names) => ({ name: 'Unit', values: names.map((value) => ({ value })) })
export const metric = (name, key, more = {}) => ({ name, key, unit: 'Watt', description: 'Text', ...more })
export const domain = (id, ...metrics) => ({ id, name: id, description: 'Text', metrics })

/** A folder with a `metrics.json` and these files, until the test ends. */
export async function project(files: Record<string, unknown>) {
  await mkdir(scratch, { recursive: true })
  const folder = await mkdtemp(join(scratch, 'metrics-test-'))
  onTestFinished(() => rm(folder, { recursive: true, force: true }))
  const write = async (path, content) => {
    await mkdir(dirname(join(folder, path)), { recursive: true })
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content)
    await writeFile(join(folder, path), isRaw ? content : JSON.stringify(content, null, 2))
  }
  const root = { registryPath: './registries', enums: [units('Watt', 'Volt', 'MW')] }
  for (const [path, content] of Object.entries({ 'metrics.json': root, ...files })) await write(path, content)
  return { folder, write, input: join(folder, 'metrics.json'), out: join(folder, 'out') }
}
