import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import type { Package } from './packages.js'
import type { Project } from './project.js'

type Bin = (...args: string[]) => Promise<string>

const filesIn = (folder: string) => readdirSync(folder).map((file) => join(folder, file))

/** Real work for each bin, on the files that its package ships in the folder `installed`. */
const exercises: Record<string, (use: { bin: Bin; project: Project; installed: string }) => Promise<void>> = {
  async 'keelson-sb'({ project }) {
    const { connectionString } = await project.serve('keelson-sb', 'emulator', '--port', '0', '--json')
    const { url } = await project.serve('keelson-sb', 'console', '-n', connectionString!, '--json')
    const page = await (await fetch(url!)).text()
    const assets = [...page.matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)].map((match) => new URL(match[1]!, url))
    expect(assets).not.toEqual([])
    for (const asset of assets) expect((await fetch(asset)).status, asset.pathname).toBe(200)
  },

  async 'keelson-dev'({ bin, installed }) {
    const printed = await bin('--without', 'database', '--', 'node', '--print', 'process.env.KEELSON_DEV_STATE')
    expect(printed.trim()).toMatch(/\.keelson$/)
    const shipped = JSON.parse(readFileSync(join(installed, 'seed.schema.json'), 'utf8'))
    expect(JSON.parse(await bin('schema'))).toEqual(shipped)
  },

  async 'keelson-keycloak'({ bin, installed }) {
    const question = ['--roles', 'platform-viewer', '--permission', 'gateways#read']
    expect(await bin('evaluate', '-f', join(installed, 'examples/realm.yaml'), ...question)).toMatch(/^(GRANT|PERMIT)/)
    const shipped = JSON.parse(readFileSync(join(installed, 'realm.schema.json'), 'utf8'))
    expect(JSON.parse(await bin('schema'))).toEqual(shipped)
  },

  async 'keelson-keycloak-ops'({ bin, installed }) {
    const examples = filesIn(join(installed, 'examples')).filter((file) => file.endsWith('.yaml'))
    expect(examples).not.toEqual([])
    for (const [index, example] of examples.entries()) {
      const { written } = JSON.parse(await bin('render', '-f', example, '--out', `deploy-${index}`, '--json'))
      expect(written).toContainEqual(expect.stringContaining('keycloak.conf'))
    }
  },

  async 'keelson-metrics'({ bin, project, installed }) {
    await bin('generate', join(installed, 'catalog/metrics.json'), '--out', 'metrics')
    expect(readdirSync(join(project.folder, 'metrics'))).toContain('index.ts')
  },

  async 'keelson-modbus'({ bin, project, installed }) {
    await bin('generate', ...filesIn(join(installed, 'devices')), '--out', 'drivers')
    expect(readdirSync(join(project.folder, 'drivers'))).toContain('eastron-sdm630.ts')
  },
}

export async function expectBinsToWork(project: Project, { name: packageName, manifest }: Package) {
  for (const name of Object.keys(manifest.bin)) {
    const bin: Bin = (...args) => project.bin(name, ...args)
    expect(await bin('--help')).toContain(`Usage: ${name}`)
    expect(Object.keys(exercises), 'Give each bin an exercise').toContain(name)
    await exercises[name]!({ bin, project, installed: join(project.folder, 'node_modules', packageName) })
  }
}
