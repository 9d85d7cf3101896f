import { readFile } from 'node:fs/promises'
import { loadCatalog, parseMetricId } from '@keelson/metrics'
import { describe, expect, it } from 'vitest'
import { createProgram } from '../src/cli/program.js'
import { jsonSchemas } from '../src/registry/file-schemas.js'
import { runCommand } from '../../../test/support/cli.js'
import { domain, metric, project, shipped, units } from './support/project.js'

async function faultsOf(files) {
  const { input, folder } = await project(files)
  const error = await loadCatalog(input).catch((thrown) => thrown)
  expect(error.code).toBe('METRICS_INVALID_REGISTRY')
  return error.message.replaceAll(`${folder}/`, '').split('\n')
}

const power = { 'registries/energy.json': domain('energy', metric('Power', 'power')) }

describe('a catalog', () => {
  it('expands scopes', async () => {
    const catalog = await loadCatalog(shipped)
    expect(catalog.domains.map(({ id }) => id)).toEqual(['battery', 'cooling', 'energy', 'io', 'pcs'])
    expect(catalog.get('energy.active_power#l1')).toMatchObject({
      name: 'ActivePower_L1',
      field: 'active_power_l1',
      unit: 'Watt',
      counter: false,
    })
    expect(catalog.get('energy.voltage_ll#l1_l2')?.name).toBe('VoltageLineToLine_L1_L2')
    expect([catalog.get('energy.active_power'), catalog.has('constructor'), catalog.byDomain('x')]).toEqual([
      undefined,
      false,
      [],
    ])
    for (const { id, domain, key, scope } of catalog.all) expect(parseMetricId(id)).toEqual({ domain, key, scope })
  })

  it('filters by domain, key, scope and profile', async () => {
    const catalog = await loadCatalog(shipped)
    const ids = (filter) => catalog.filter(filter).map(({ id }) => id)
    expect(ids({ domain: 'energy', scope: null, profile: 'Basic' })).toEqual(['energy.frequency'])
    expect(ids({ key: 'current', scope: ['l1', 'n'] })).toEqual(['energy.current#l1', 'energy.current#n'])
    expect(ids({ profile: ['Basic', 'Standard', 'Advanced'] })).toHaveLength(catalog.count)
    expect(ids({ profile: null })).toEqual([])
  })

  it.each(['', 'soc', 'a.b#', 'a.b.c', 'A.b', 'a.b#c#d', 'a.b\n'])('refuses the id %j', (id) => {
    expect(() => parseMetricId(id)).toThrow('is not a metric id')
  })
})

describe('registry files', () => {
  it('reports every fault of every file in one run, with its line and a suggestion', async () => {
    const energy = `{ "id": "energy", "name": "Energy", "description": "Text", "metrics": [
{ "name": "Power", "key": "power", "unit": "Wat", "description": "Text", "scopes": ["l1", "l1", "L2"] },
{ "name": "power_l1", "key": "power_l1", "unit": "mW", "description": "Text" },
{ "name": "Power", "key": "peakPower", "unit": "Watt", "description": "Text", "profile": "Basik" },
{ "name": "Other", "key": "power", "unit": "Watt", "descripton": "Text" }] }`
    const faults = await faultsOf({
      'registries/a.json': energy,
      'registries/b.json': '{\n"id" "b" }',
      'registries/c.json': domain('energy', metric('Constructor', 'constructor')),
    })
    expect(faults).toMatchInlineSnapshot(`
      [
        "registries/a.json:2:44 metrics[0].unit: unknown value "Wat"; did you mean "Watt"?",
        "registries/a.json:2:91 the scope "l1" is already used on line 2; remove one",
        "registries/a.json:2:97 metrics[0].scopes[2]: "L2" is not a lower-case scope; did you mean "l2"?",
        "registries/a.json:3:11 metrics[1].name: "power_l1" is not PascalCase; did you mean "PowerL1"?",
        "registries/a.json:3:30 the field "power_l1" is already used on line 2; a scoped field is named key_scope, so rename a key or scope",
        "registries/a.json:3:50 metrics[1].unit: unknown value "mW"; did you mean "MW"?",
        "registries/a.json:4:11 the name "Power" is already used on line 2; rename one",
        "registries/a.json:4:27 metrics[2].key: "peakPower" is not snake_case; did you mean "peak_power"?",
        "registries/a.json:4:90 metrics[2].profile: unknown value "Basik"; did you mean "Basic"?",
        "registries/a.json:5:1 metrics[3].description: is required",
        "registries/a.json:5:27 the key "power" is already used on line 2; rename one, or list all its scopes in one entry",
        "registries/a.json:5:52 metrics[3].descripton: unknown key; did you mean "description"?",
        "registries/b.json:2:6 expected ":" after the key",
        "registries/c.json:2:9 the domain "energy" is already defined in registries/a.json; merge the files, or rename one",
        "registries/c.json:8:14 the key "constructor" is reserved; choose another",
      ]
    `)
  })

  it('checks the registries even when metrics.json has faults', async () => {
    const enums = [
      units('Watt', 'Watt', 'k W'),
      { ...units('A'), name: 'EnergyMetricId' },
      { ...units('Low', 'LOW'), name: 'MetricProfile' },
    ]
    const faults = await faultsOf({
      'metrics.json': { registryPath: 'registries', enums },
      'registries/a.json': domain('energy', metric('A', 'a', { unit: 'wat' })),
      'registries/b.json': domain('asset'),
      'registries/c.json': domain('line_1', metric('A', 'a'), null, 3),
      'registries/d.json': domain('line1', metric('A', 'a')),
      'registries/e.json': '',
    })
    expect(faults).toMatchInlineSnapshot(`
      [
        "metrics.json:11:20 the value "Watt" is already used on line 8; remove or rename one",
        "metrics.json:14:20 enums[0].values[2].value: "k W" is not an identifier; did you mean "KW"?",
        "metrics.json:19:15 the generated code has its own "EnergyMetricId"; rename this enum",
        "metrics.json:33:20 the value "low" is already used on line 30; remove or rename one",
        "registries/a.json:9:15 metrics[0].unit: unknown value "wat"; did you mean "Watt"?",
        "registries/b.json:2:9 every frame has its own "asset"; choose another id",
        "registries/b.json:5:3 metrics: is empty; list at least one metric",
        "registries/c.json:12:5 metrics[1]: is required",
        "registries/c.json:13:5 metrics[2]: Invalid input: expected object, received number",
        "registries/e.json:1:1 a value is required, but there is none",
        "registries/d.json:2:9 "line1" and "line_1" of registries/c.json would both be Line1 in code; rename one",
      ]
    `)
  })

  it.each([
    [{}, 'the folder cannot be read'],
    [{ 'registries/notes.txt': '' }, 'holds no .json file'],
    [{ ...power, 'registries/folder.json/a': '' }, 'folder.json:1:1'],
    [{ ...power, 'metrics.json': '{' }, 'metrics.json:1:2'],
    [{ ...power, 'metrics.json': [] }, 'metrics.json:1:1'],
    [
      { ...power, 'metrics.json': { registryPath: 'registries', enums: [{ ...units('W'), name: 'Units' }] } },
      'is "Units" meant',
    ],
  ])('explains a faulty layout: %#', async (files, message) => {
    expect(await faultsOf(files)).toEqual([expect.stringContaining(message)])
  })

  it('reads files as people save them', async () => {
    const text =
      '\ufeff// Cooling\r\n{ "Id": "cooling", "Name": "Kühlung", "Description": "°C", "Metrics": [\r\n{ "Name": "A", "Key": "a", "Unit": "Watt", "Description": "x", "Scopes": [], "Profile": null },], }'
    const { input } = await project({
      'metrics.json': { registryPath: '.\\', enums: [units('Watt')] },
      'Cooling.JSON': Buffer.from(text, 'utf16le'),
      '._Cooling.json': 'junk',
      'registry.schema.json': {},
    })
    expect((await loadCatalog(input)).domains).toMatchObject([
      { name: 'Kühlung', description: '°C', metrics: [{ id: 'cooling.a' }] },
    ])
  })

  it('ships current JSON Schemas', async () => {
    for (const [name, schema] of Object.entries(jsonSchemas())) {
      expect(JSON.parse(await readFile(new URL(`../${name}`, import.meta.url), 'utf8'))).toEqual(schema)
    }
  })
})

describe('diff', () => {
  const scoped = (...scopes) => metric('Scoped', 'scoped', { scopes })
  const diff = async (before, after, ...flags) =>
    runCommand(createProgram, ['diff', (await project(before)).input, (await project(after)).input, ...flags])

  it('exits with 1 on breaking changes', async () => {
    const { code, stdout } = await diff(
      {
        'registries/e.json': domain('e', metric('A', 'a'), metric('B', 'b'), metric('C', 'c'), scoped('l1', 'l2')),
        'registries/f.json': domain('f', metric('A', 'a')),
      },
      {
        'metrics.json': { registryPath: 'registries', enums: [units('Watt', 'Volt')] },
        'registries/e.json': domain(
          'e',
          metric('A', 'z'),
          metric('B', 'b', { unit: 'Volt' }),
          metric('C', 'c', { counter: true }),
          scoped('l1', 'l3'),
        ),
      },
    )
    expect(code).toBe(1)
    expect(stdout).toMatchInlineSnapshot(`
      "EFFECT    SUBJECT      CHANGE
      breaking  f            removed
      breaking  Unit.MW      removed
      breaking  e.a          key changed from a to z
      breaking  e.b          unit changed from Watt to Volt
      breaking  e.c          counter changed from false to true
      breaking  e.scoped#l2  removed
      breaking  f.a          removed
      safe      e.scoped#l3  added

      7 breaking, 1 safe.
      "
    `)
  })

  it('exits with 0 on safe changes, and with 2 on a faulty file', async () => {
    const after = {
      'registries/moved.json': domain(
        'energy',
        metric('New', 'new'),
        metric('Renamed', 'power', { profile: 'Basic', description: 'Other' }),
      ),
    }
    const { code, stdout } = await diff(power, after, '--json')
    const { breaking, changes } = JSON.parse(stdout)
    expect([code, breaking, changes.map(({ change }) => change)]).toEqual([
      0,
      false,
      ['name', 'profile', 'description', 'added'],
    ])
    expect(await diff(power, power)).toMatchObject({ code: 0, stdout: 'No changes.\n' })
    expect((await diff(power, {})).code).toBe(2)
    expect((await runCommand(createProgram, ['diff', `${shipped}.missing`, shipped])).code).toBe(2)
  })
})
