import { once } from 'node:events'
import { cp, readdir, realpath } from 'node:fs/promises'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { basename, join } from 'node:path'
import { beforeAll, describe, expect, inject, test } from 'vitest'
import { importedSpecifiers } from './imports.js'
import { readSettings } from './manual.js'
import { packages } from './packages.js'
import { createProject, type Project } from './project.js'
import { createService, expectOutcome, serviceLibraries } from './service.js'

describe.for([10, 12])('pnpm %i with hoisting off', (major) => {
  let project: Project
  const asked: (string | undefined)[] = []

  beforeAll(async () => {
    const registry = createServer(({ url }, response) => void (asked.push(url) && response.writeHead(404).end()))
    await once(registry.listen(0, '127.0.0.1'), 'listening')
    const tools = await createProject()
    await tools.install([`pnpm@${major}`])

    project = await createService('module')
    const tarballs = Object.values(inject('tarballs'))
    for (const tarball of tarballs) await cp(tarball, join(project.folder, 'vendor', basename(tarball)))
    await project.write('.npmrc', `@keelson:registry=http://127.0.0.1:${(registry.address() as AddressInfo).port}/\n`)
    // The manual is written for one version, and the packages go on from there.
    const overrides = readSettings('With pnpm', 'yaml')[0]!.replace(
      /(keelson-[a-z\d-]+-)[\d.]+\.tgz/g,
      (_, name: string) => basename(tarballs.find((tarball) => basename(tarball).startsWith(name))!),
    )
    await project.write('pnpm-workspace.yaml', `${overrides}hoist: false\nupdateNotifier: false\n`)
    const vendored = tarballs.map((tarball) => `./vendor/${basename(tarball)}`)
    const usual = (await project.shell('npm config get registry')).trim()
    const pnpm = join(tools.folder, 'node_modules/.bin/pnpm')
    const store = join(inject('scratch'), `pnpm-store-${major}`)
    await project.run(pnpm, 'add', `--registry=${usual}`, `--store-dir=${store}`, ...vendored, ...serviceLibraries)
    return () => void registry.close()
  })

  test('never asks the registry for @keelson/*', () => expect(asked).toEqual([]))

  test('compiles and runs the service', async () => {
    await project.bin('tsc')
    expectOutcome(await project.node('dist/main.js'))
  })

  test.for(packages)('$name can load all that it imports lazily', async ({ name, manifest }) => {
    const dist = await realpath(join(project.folder, 'node_modules', name, 'dist'))
    const files = (await readdir(dist)).filter((file) => file.endsWith('.js')).map((file) => join(dist, file))
    const peers = Object.keys(manifest.peerDependencies ?? {})
    const specifiers = importedSpecifiers(files).filter((one) => !peers.some((peer) => one.startsWith(peer)))
    const script = `for (const specifier of ${JSON.stringify(specifiers)}) await import(specifier); console.log('loaded')`
    expect(await project.shell(`cd '${dist}' && node --input-type=module <<'END'\n${script}\nEND`)).toBe('loaded\n')
  })
})
