import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { publint } from 'publint'
import { formatMessage } from 'publint/utils'
import { describe, expect, inject, test } from 'vitest'
import { root } from '../../scripts/workspaces.js'
import { run } from '../servers/commands.js'
import { isSibling, packages, rootManifest } from './packages.js'

describe.for(packages)('$name', ({ name, directory, manifest }) => {
  const tarball = inject('tarballs')[name]!

  test('passes publint', async () => {
    const pack = { tarball: new Uint8Array(readFileSync(tarball)).buffer }
    const { messages, pkg } = await publint({ pack, level: 'warning' })
    expect(messages.map((message) => formatMessage(message, pkg))).toEqual([])
  })

  test('passes attw', async () => {
    const report = await run(join(root, 'node_modules/.bin/attw'), [tarball, '--no-definitely-typed'])
    // attw also succeeds for a package with no types at all.
    expect(report).toContain('node16 (from ESM)')
  })

  test('has what npm shows and needs', () => {
    expect(manifest).toMatchObject({
      description: expect.stringMatching(/\w/),
      keywords: expect.arrayContaining(['keelson']),
      license: rootManifest.license,
      type: 'module',
      engines: rootManifest.engines,
      publishConfig: { access: 'public' },
      scripts: { prepack: expect.stringContaining('build.js') },
    })
    expect(manifest.private).toBeUndefined()
    expect(readFileSync(join(directory, 'LICENSE'), 'utf8')).toBe(readFileSync(join(root, 'LICENSE'), 'utf8'))
  })
})

// An install from Git takes the root package, and npm reads nothing from the packages inside it.
describe('the root package.json repeats', () => {
  const thirdParty = (field: string) =>
    packages.flatMap(({ manifest }) => Object.entries(manifest[field] ?? {})).filter(([name]) => !isSibling(name))
  // As lines, so that two packages that disagree on a range fail too.
  const lines = (entries: [string, unknown][]) => [...new Set(entries.map((entry) => entry.join(' ')))].sort()

  test('the packages and their dependencies', () => {
    const siblings = packages.map(({ name, folder }): [string, string] => [name, `file:packages/${folder}`])
    expect(lines(Object.entries(rootManifest.dependencies))).toEqual(
      lines([...siblings, ...thirdParty('dependencies')]),
    )
  })

  test('their optional dependencies', () => {
    expect(lines(Object.entries(rootManifest.optionalDependencies))).toEqual(lines(thirdParty('optionalDependencies')))
  })

  test('their bins', () => {
    const bins = packages.flatMap(({ folder, manifest }) =>
      Object.entries<string>(manifest.bin ?? {}).map(([name, file]) => [name, `packages/${folder}/${file}`]),
    )
    expect(rootManifest.bin).toEqual(Object.fromEntries(bins))
  })

  test('their files', () => {
    const common = ['package.json', 'README.md', 'LICENSE', 'dist/**'].map((file) => `packages/*/${file}`)
    const own = packages.flatMap(({ folder, directory, manifest }) =>
      manifest.files
        .filter((file) => file !== 'dist')
        .map((file) => `packages/${folder}/${file}${statSync(join(directory, file)).isDirectory() ? '/**' : ''}`),
    )
    expect(rootManifest.files.toSorted()).toEqual([...common, ...own].sort())
  })
})
