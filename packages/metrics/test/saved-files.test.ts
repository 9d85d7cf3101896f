import { loadCatalog } from '@keelson/metrics'
import { expect, test } from 'vitest'
import { recordWarnings, savedForms } from '../../../test/support/saved-forms.js'
import { domain, metric, project, units } from './support/project.js'

const write = (data) => `${JSON.stringify(data, null, 2)}\n`
const root = write({ registryPath: './registries', enums: [units('Watt', 'WattHour', 'MW', 'Mvar', 'kB')] })
const registry = write(
  domain('energy', metric('Power', 'power', { description: 'Zähler', profile: 'Basic', counter: true })),
)

async function load(change, name = 'energy.json') {
  const { input } = await project({ 'metrics.json': change(root), [`registries/${name}`]: change(registry) })
  return (await loadCatalog(input)).all
}
const expected = [{ id: 'energy.power', unit: 'Watt', description: 'Zähler', profile: 'Basic', counter: true }]

test.each(savedForms)('a registry is the same %s', async (_, save) => {
  recordWarnings()
  expect(await load(save, 'Energy.JSON')).toMatchObject(expected)
})

test.each([
  ['"registryPath": "./registries"', '"RegistryPath": ".\\\\registries\\\\"'],
  ['"unit": "Watt"', '"Unit": "watt"'],
  ['"Basic"', '" BASIC "'],
  ['true', '"True"'],
])('%s may be spelt %s', async (clean, typed) => {
  expect(await load((text) => text.replace(clean, typed))).toMatchObject(expected)
})

test.each([
  ['mW', 'MW'],
  ['mvar', 'Mvar'],
  ['kb', 'kB'],
])('the unit %s is not taken for %s', async (typed, known) => {
  await expect(load((text) => text.replace('"unit": "Watt"', `"unit": "${typed}"`))).rejects.toThrow(
    `did you mean "${known}"?`,
  )
})
