import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { renderDeploymentFile } from '@keelson/keycloak-ops'
import { beforeAll, expect, test } from 'vitest'
import { run } from '../../../test/servers/commands.js'
import { ensurePython } from '../../../test/servers/python.js'
import { render, resourcesOf } from './support/definitions.js'
import { serverVariants } from './support/variants.js'

let bin, folder

beforeAll(async () => {
  bin = await ensurePython(['kubernetes-validate==1.37.0'])
  folder = await mkdtemp(join(tmpdir(), 'keelson-manifests-'))
  return () => rm(folder, { recursive: true })
})

async function validate(manifests) {
  await writeFile(join(folder, 'all.yaml'), manifests.join('---\n'))
  return run(join(bin, 'kubernetes-validate'), ['--strict', 'all.yaml'], { cwd: folder })
}

test('the manifests of every variant pass a strict schema check', async () => {
  const { files } = await renderDeploymentFile(new URL('../examples/deployment.yaml', import.meta.url))
  const rendered = [
    ...files.map(({ path, content }) => [path, content]),
    ...[...Object.values(serverVariants), { version: '26.0.8' }, { kubernetes: { mode: 'operator' } }].flatMap(
      (patch) => Object.entries(render(patch)),
    ),
  ] as [string, string][]
  const output = await validate([
    ...new Set(rendered.filter(([path]) => path.startsWith('kubernetes/')).map(([, content]) => content)),
  ])
  const passed = new Set([...output.matchAll(/^INFO .* resource (\w+)\//gm)].map(([, kind]) => kind))
  expect([...passed].sort()).toEqual([
    'configmap',
    'cronjob',
    'ingress',
    'networkpolicy',
    'persistentvolumeclaim',
    'poddisruptionbudget',
    'service',
    'statefulset',
  ])
})

test('that check fails on a misspelt field', async () => {
  const misspelt = render()['kubernetes/statefulset.yaml'].replace('readinessProbe', 'readynessProbe')
  await expect(validate([misspelt])).rejects.toThrow('readynessProbe')
})

test('PyYAML reads every manifest as Kubernetes does', async () => {
  const files = render(serverVariants.multiSite, { env: { A: '=', B: '<<', C: 'a\tb', D: '1_000', E: '2001-01-01' } })
  const manifests = Object.keys(files).filter((path) => path.startsWith('kubernetes/'))
  await writeFile(join(folder, 'all.yaml'), manifests.map((path) => files[path]).join('---\n'))
  const script = 'import json, yaml; print(json.dumps(list(yaml.safe_load_all(open("all.yaml")))))'
  expect(JSON.parse(await run(join(bin, 'python'), ['-c', script], { cwd: folder }))).toEqual(resourcesOf(files))
})
