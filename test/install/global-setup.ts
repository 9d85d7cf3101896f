import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { outsideEnvironment } from '../../scripts/working-tree.js'
import { root } from '../../scripts/workspaces.js'
import { run } from '../servers/commands.js'
import { packages } from './packages.js'

declare module 'vitest' {
  interface ProvidedContext {
    /** A folder outside the checkout, removed when the run ends. */
    scratch: string
    /** The path of each package's tarball, by its name. */
    tarballs: Record<string, string>
  }
}

export default async function setup(project: TestProject) {
  const options = { cwd: root, env: outsideEnvironment() }
  // Each package's `prepack` would do this for itself, more slowly.
  await run(process.execPath, ['scripts/build.js', '--stale'], options)
  const scratch = await mkdtemp(join(tmpdir(), 'keelson-install-'))
  const packed = await run('npm', ['pack', '--workspace=packages', '--json', `--pack-destination=${scratch}`], options)
  const filenames = new Map<string, string>(JSON.parse(packed).map(({ name, filename }) => [name, filename]))
  project.provide('scratch', scratch)
  project.provide(
    'tarballs',
    Object.fromEntries(packages.map(({ name }) => [name, join(scratch, filenames.get(name)!)])),
  )
  return () => rm(scratch, { recursive: true, force: true })
}
