import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'

const shipped = (path) => readFile(fileURLToPath(new URL(`../${path}`, import.meta.url)), 'utf8')

async function project() {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-ops-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const [file, out] = [join(folder, 'deployment.yaml'), join(folder, 'out')]
  const render = async (content, ...flags) => {
    await writeFile(file, content)
    return runCommand(createProgram, ['render', '-f', file, '--out', out, ...flags])
  }
  return { folder, out, render }
}

test('renders the example, tells when it is stale, and removes what is no longer rendered', async () => {
  const { out, render } = await project()
  const example = await shipped('examples/deployment.yaml')
  expect(await render(example)).toMatchObject({ code: 0, stderr: '' })
  expect(await readdir(out)).toEqual(
    expect.arrayContaining(['haproxy.cfg', 'keycloak.conf', 'kubernetes', 'nginx-http.conf']),
  )
  const fromWindows = Buffer.from(`\ufeff${example.replaceAll('\n', '\r\n')}`, 'utf16le')
  expect(await render(fromWindows, '--check')).toMatchObject({ code: 0, stdout: expect.stringContaining('up to date') })

  const multiSite = await shipped('examples/multi-site.yaml')
  expect(await render(multiSite, '--check')).toMatchObject({ code: 1, stdout: expect.stringContaining('out of date') })
  const { warnings, written, removed } = JSON.parse((await render(multiSite, '--json')).stdout)
  expect(warnings).toEqual([
    expect.stringContaining('the admin API and console are off'),
    expect.stringContaining('cannot be a rolling update'),
  ])
  expect(written).toEqual(
    expect.arrayContaining(['alertmanager.yaml', 'prometheus-rules.yaml', 'kubernetes/keycloak.yaml']),
  )
  expect(removed).toContain('kubernetes/statefulset.yaml')
})

test.each([
  ['replicas: 2', /deployment\.yaml:3:1 replicas: 2 nodes cannot share the embedded database/],
  ['replica: 2', /deployment\.yaml:3:1 .*replicas/],
  ['database: { type: postgres, host: db, password: hunter2 }', /deployment\.yaml:3:39 database\.password/],
])('"%s" exits with 2, names the place, and writes nothing', async (line, reason) => {
  const { folder, render } = await project()
  const { code, stderr } = await render(`version: 26.7.3\nhostname: sso.example.com\n${line}\n`)
  expect([code, stderr]).toEqual([2, expect.stringMatching(reason)])
  expect(stderr).not.toContain('hunter2')
  expect(await readdir(folder)).toEqual(['deployment.yaml'])
})

test('a warning names its line, and the files are still written', async () => {
  const { render } = await project()
  expect(await render('version: 26.7.3\nhostname: sso.example.com\ncache:\n  stack: kubernetes\n')).toEqual({
    code: 0,
    stdout: expect.stringContaining('keycloak.conf'),
    stderr: expect.stringMatching(/warning: .*deployment\.yaml:4:3 cache\.stack: kubernetes is deprecated/),
  })
})

test('the shipped JSON Schema is current (write it with `keelson-keycloak-ops schema`)', async () => {
  const { stdout } = await runCommand(createProgram, ['schema'])
  expect(JSON.parse(await shipped('deployment.schema.json'))).toEqual(JSON.parse(stdout))
})

test.each([
  ['version: 26.7.3', 'version: 26.8.0', /26.7.3 to 26.8.0 cannot be a rolling update.*scale to 0.*Back up/],
  ['version: 26.7.3', 'version: 26.6.0', /is a downgrade/],
  ['cache:', 'cache:\n  stateless: true', /Changing the feature stateless cannot be a rolling update/],
  ['version: 26.7.3', 'version: 26.7.4', /^$/],
])('going from %j to %j is told apart from a rolling update', async (from, to, notice) => {
  const { render } = await project()
  const example = await shipped('examples/deployment.yaml')
  await render(example)
  expect(await render(example.replace(from, to))).toMatchObject({ code: 0, stderr: expect.stringMatching(notice) })
})
