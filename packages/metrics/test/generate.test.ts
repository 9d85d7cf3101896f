import { existsSync } from 'node:fs'
import { readdir, readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { loadCatalog } from '@keelson/metrics'
import { metricRegistries as esbuildPlugin } from '@keelson/metrics/esbuild'
import { generateMetrics } from '@keelson/metrics/generator'
import { metricRegistries as vitePlugin } from '@keelson/metrics/vite'
import { build as esbuild } from 'esbuild'
import ts from 'typescript'
import { build as vite } from 'vite'
import { expect, it, onTestFinished } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { domain, metric, project, shipped, source } from './support/project.js'

const hostile = 'a */ throw 1 /* \' " ` ${b} \\\n@deprecated | <script> [c](d) \u2028 # e'
const energy = (...more) => domain('energy', metric('Power', 'power'), ...more)
const read = (...path) => readFile(join(...path), 'utf8')

async function contentsOf(folder) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true })
  const paths = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name))
  return Object.fromEntries(await Promise.all(paths.map(async (path) => [path.slice(folder.length), await read(path)])))
}

const usage = `
import { createFrameRecorder, toBulkBody } from '@keelson/metrics'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { EnergyMetricDefinitions, MetricCatalog, MetricDomain, telemetryFrameSchema, toFrame, toMetricValues, Unit } from './out/index.js'
import type { MetricId, TelemetryFrame } from './out/index.js'

const source = { timestamp: new Date(0), gatewayId: 'g', asset: { id: 'a' } }
const fromDriver: { id: string; value: number }[] = [{ id: 'battery.soc', value: 80 }]
export const frame: TelemetryFrame = toFrame(source, fromDriver)
export const schema: StandardSchemaV1<TelemetryFrame> = telemetryFrameSchema
export const field: 'active_power_l1' = EnergyMetricDefinitions.ActivePower_L1.field
export const unit: Unit = MetricCatalog.get('battery.soc')?.unit ?? Unit.Unknown
export const ids: MetricId[] = toMetricValues(frame).map(({ id }) => id)

export function neverCalled(): void {
  toFrame(source, [{ id: 'battery.soc', value: 1 }, { id: 'energy.active_power#l1', value: 2 }])
  toFrame(source, toMetricValues(frame))
  toFrame(source, [])
  toBulkBody([frame], { index: 'telemetry-main', engine: 'opensearch' })
  createFrameRecorder(MetricCatalog).record(frame)
  MetricCatalog.byDomain(MetricDomain.Energy)
  toFrame(source, [{ id: 'battery.soc', value: 1 }, { id: 'energy.active_power#l4', value: 1 }]) // refused
  MetricCatalog.get('battery.sco') // refused
  MetricCatalog.filter({ domain: 'batery' }) // refused
  ids.push('energy.active_power') // refused
  frame.energy = { active_power_l4: 1 } // refused
}`

it('writes code that compiles under the strictest settings, refuses a mistyped id, and runs', async () => {
  const values = [{ value: 'Watt', description: hostile }]
  const { folder, input, out } = await project({
    'usage.ts': usage,
    'metrics.json': {
      registryPath: 'registries',
      enums: [
        { name: 'Unit', description: hostile, values },
        { name: 'Object', values },
      ],
    },
    'registries/a.json': {
      ...domain('index', metric('Object', 'class', { description: hostile })),
      name: hostile,
      description: hostile,
    },
  })
  await generateMetrics({ input: shipped, out })
  await generateMetrics({ input, out: join(folder, 'odd') })
  const flags = `strict exactOptionalPropertyTypes noUncheckedIndexedAccess noPropertyAccessFromIndexSignature noUnusedLocals
    noUnusedParameters noImplicitReturns verbatimModuleSyntax erasableSyntaxOnly isolatedDeclarations declaration skipLibCheck`
  const program = ts.createProgram([join(folder, 'usage.ts'), join(folder, 'odd/index.ts')], {
    ...Object.fromEntries(flags.split(/\s+/).map((flag) => [flag, true])),
    target: ts.ScriptTarget.ES2023,
    lib: ['lib.es2023.d.ts'],
    module: ts.ModuleKind.NodeNext,
    customConditions: ['@keelson/source'],
    types: [],
  })
  const files = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(folder))
  const refused = files
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
      ...program.getDeclarationDiagnostics(file),
    ])
    .map(({ file, start }) => file!.text.split('\n')[file!.getLineAndCharacterOfPosition(start!).line])
  expect(refused).toEqual(usage.split('\n').filter((line) => line.endsWith('// refused')))

  for (const file of files) program.emit(file)
  const load = (path) => import(pathToFileURL(join(folder, path)).href)
  expect(await load('usage.js')).toMatchObject({
    frame: { battery: { soc: 80 } },
    unit: 'Percent',
    ids: ['battery.soc'],
  })
  const generated = await load('out/index.js')
  expect(generated.MetricCatalog.domains).toStrictEqual((await loadCatalog(shipped)).domains)
  expect(generated.BatteryMetricCatalog.all).toEqual(generated.MetricCatalog.byDomain('battery'))
  expect(generated.telemetryFrameSchema['~standard'].validate(source)).toEqual({ value: source })
  expect((await load('odd/index.js')).MetricCatalog.domains).toMatchObject([
    { name: hostile, description: hostile, metrics: [{ description: hostile }] },
  ])
})

it('writes pages by domain and profile, where a description stays text', async () => {
  const { input, out } = await project({
    'registries/e.json': energy(metric('B', 'b', { profile: 'Basic', description: 'a | <b>\n*c*' })),
  })
  await generateMetrics({ input, out })
  const row = '| `energy.b` | `B` | `energy.b` | `Watt` | gauge | a \\| \\<b\\> \\*c\\* |'
  expect(await read(out, 'docs/energy-metrics.md')).toMatch(
    /## Basic\n[^]*energy\.b[^]*## Without a profile\n[^]*energy\.power/,
  )
  expect(await read(out, 'docs/profiles/basic-profile.md')).toContain(row)
  expect(await read(out, 'docs/profiles/basic-profile.md')).not.toContain('energy.power')
  const links = [...(await read(out, 'docs/README.md')).matchAll(/\]\((.+?)\)/g)]
  expect(links.map(([, path]) => existsSync(join(out, 'docs', path!)))).toEqual([true, true, true, true])
})

it('writes the same bytes wherever it runs', async () => {
  const files = { 'registries/a.json': energy(), 'registries/b.json': domain('io', metric('A', 'a')) }
  const first = await project(files)
  const second = await project({
    'registries/z.json': files['registries/a.json'],
    'registries/y.json': files['registries/b.json'],
  })
  for (const { input, out } of [first, second]) await generateMetrics({ input, out })
  expect(await contentsOf(second.out)).toEqual(await contentsOf(first.out))
})

it('checks, removes only its own obsolete files, and leaves the output whole after a fault', async () => {
  const { folder, input, out, write } = await project({
    'registries/e.json': energy(),
    'registries/io.json': domain('io', metric('A', 'a')),
    'out/mine.ts': 'mine',
  })
  const generate = (...flags) =>
    runCommand(createProgram, ['generate', input, '--out', out, '--index-prefix', 'site', ...flags])
  expect([(await generate('--check')).code, (await generate()).code, (await generate('--check')).code]).toEqual([
    1, 0, 0,
  ])
  const before = await contentsOf(out)
  expect(before).toHaveProperty(['/opensearch/index-templates/site.json'])

  await rm(join(folder, 'registries/io.json'))
  expect(await generate('--check')).toMatchObject({ code: 1, stdout: expect.stringContaining('io-metrics.ts') })
  await write('registries/e.json', energy(metric('bad', 'bad')))
  expect(await generate()).toMatchObject({ code: 2, stderr: expect.stringContaining('did you mean "Bad"?') })
  expect(await contentsOf(out)).toEqual(before)

  await write('registries/e.json', energy())
  await generate()
  expect(Object.keys(await contentsOf(out)).filter((path) => /io-|mine/.test(path))).toEqual(['/mine.ts'])
  expect((await generate('--index-prefix', '../x')).code).toBe(2)
})

it('watches the registries and their folder', async () => {
  const { input, out, write } = await project({ 'registries/e.json': energy() })
  const controller = new AbortController()
  onTestFinished(() => controller.abort())
  const running = runCommand(createProgram, ['generate', input, '--out', out, '--watch'], { signal: controller.signal })
  await expect.poll(() => read(out, 'energy-metrics.ts')).toContain('energy.power')
  await write('registries/e.json', energy(metric('Added', 'added')))
  await expect.poll(() => read(out, 'energy-metrics.ts')).toContain('energy.added')
  await write('registries/io.json', domain('io', metric('A', 'a')))
  await expect.poll(() => read(out, 'io-metrics.ts')).toContain('io.a')
  controller.abort()
  expect((await running).code).toBe(0)
})

it('generates during a build of Vite or esbuild', async () => {
  const options = { input: 'metrics.json', out: 'out' }
  const { folder, out } = await project({ 'registries/e.json': energy(), 'main.ts': "export * from './out/index.js'" })
  const external = ['@keelson/metrics']
  const bundle = await esbuild({
    absWorkingDir: folder,
    entryPoints: ['main.ts'],
    bundle: true,
    write: false,
    external,
    plugins: [esbuildPlugin(options)],
  })
  expect(bundle.outputFiles[0]?.text).toContain('energy.power')
  await rm(out, { recursive: true })
  await vite({
    root: folder,
    configFile: false,
    logLevel: 'silent',
    plugins: [vitePlugin(options)],
    build: { ssr: 'main.ts', rollupOptions: { external, output: { entryFileNames: 'main.js' } } },
  })
  expect(await read(folder, 'dist/main.js')).toContain('energy.power')
})
