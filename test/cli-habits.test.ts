import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { listWorkspaces } from '../scripts/workspaces.js'

const bins = listWorkspaces('packages').flatMap(({ manifest, directory }) =>
  Object.entries(manifest.bin ?? {}).map(([name, file]) => [name, join(directory, file), manifest.version]),
)

test.each(bins)('%s has the habits of the suite', (name, file, version) => {
  const run = (...args) => spawnSync(process.execPath, [file, ...args], { encoding: 'utf8' })
  expect(run('--version')).toMatchObject({ status: 0, stdout: `${version}\n` })
  expect(run('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining(`Examples:\n  ${name} `) })
  expect(run('--nope')).toMatchObject({ status: 2, stdout: '', stderr: "error: unknown option '--nope'\n" })
})
