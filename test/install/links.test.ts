import { appendFile, mkdtemp } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, inject, test } from 'vitest'
import { findDeadLinks } from '../docs/links.js'
import { run } from '../servers/commands.js'
import { packages } from './packages.js'

async function unpack(name: string): Promise<string> {
  const folder = await mkdtemp(join(inject('scratch'), 'unpacked-'))
  await run('tar', ['-xzf', inject('tarballs')[name]!, '-C', folder, '--strip-components=1'])
  return folder
}

test.for(packages)('no link in the tarball of $name is dead', async ({ name }) => {
  expect(findDeadLinks(await unpack(name))).toEqual([])
})

test('a link that works only in the repository is dead', async () => {
  const folder = await unpack('@keelson/core')
  await appendFile(join(folder, 'README.md'), '\n[a](../../docs/retries.md) [b](../host/README.md) [c](src/index.ts)')
  expect(findDeadLinks(folder)).toEqual([
    'README.md: ../../docs/retries.md leaves the package',
    'README.md: ../host/README.md leaves the package',
    'README.md: src/index.ts leads to no file',
  ])
})
