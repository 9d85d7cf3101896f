import type { CallOptions } from '@keelson/core'
import type { Catalog } from '../catalog/catalog.js'
import type { Metric } from '../catalog/metric.js'
import { loadRegistry, type Registry } from '../registry/load-registry.js'

const metricProperties = ['key', 'unit', 'ucum', 'counter', 'name', 'profile', 'description'] as const

/** One difference between two versions of the registries, and whether it breaks readers or stored data. */
export interface MetricChange {
  /** A metric's id (the old one, if it changed), a domain, or an enum's value as `Unit.Watt`. */
  subject: string
  change: 'added' | 'removed' | (typeof metricProperties)[number]
  breaking: boolean
  before?: string | boolean
  after?: string | boolean
}

const breakingChanges: readonly MetricChange['change'][] = ['removed', 'key', 'unit', 'ucum', 'counter']

function changeOf(
  subject: string,
  change: MetricChange['change'],
  values?: Pick<MetricChange, 'before' | 'after'>,
): MetricChange {
  return { subject, change, breaking: breakingChanges.includes(change), ...values }
}

function compare<Property extends MetricChange['change']>(
  subject: string,
  properties: readonly Property[],
  before: Partial<Record<Property, string | boolean>>,
  after: Partial<Record<Property, string | boolean>>,
): MetricChange[] {
  return properties
    .filter((property) => before[property] !== after[property])
    .map((property) => changeOf(subject, property, { before: before[property], after: after[property] }))
}

function diffCatalogs(before: Catalog, after: Catalog): MetricChange[] {
  const nameOf = ({ domain, name }: Metric): string => `${domain}.${name}`
  const added = new Map(after.all.filter(({ id }) => !before.byId.has(id)).map((metric) => [nameOf(metric), metric]))
  const changes = before.all.flatMap((old) => {
    const kept = after.byId.get(old.id)
    if (kept) return compare(old.id, metricProperties, old, kept)
    // The same name under another id is a changed key.
    const moved = added.get(nameOf(old))
    added.delete(nameOf(old))
    return moved ? compare(old.id, metricProperties, old, moved) : changeOf(old.id, 'removed')
  })
  return [...changes, ...[...added.values()].map(({ id }) => changeOf(id, 'added'))]
}

interface Label {
  name?: string
  description?: string
}

/** The domains and enum values, by subject. */
function labelsOf({ catalog, enums }: Registry): Map<string, Label> {
  return new Map<string, Label>([
    ...catalog.domains.map((domain) => [domain.id, domain] as const),
    ...enums.flatMap(({ name, values }) => values.map((member) => [`${name}.${member.value}`, member] as const)),
  ])
}

function diffLabels(before: Registry, after: Registry): MetricChange[] {
  const [oldLabels, newLabels] = [labelsOf(before), labelsOf(after)]
  return [...new Set([...oldLabels.keys(), ...newLabels.keys()])].flatMap((subject) => {
    const [old, current] = [oldLabels.get(subject), newLabels.get(subject)]
    return old && current
      ? compare(subject, ['name', 'description'], old, current)
      : changeOf(subject, old ? 'removed' : 'added')
  })
}

/** What `keelson-metrics diff` lists: the changes between two `metrics.json` files, the breaking ones first. */
export async function diffMetrics(
  oldPath: string | URL,
  newPath: string | URL,
  options?: CallOptions,
): Promise<MetricChange[]> {
  const [before, after] = [await loadRegistry(oldPath, options), await loadRegistry(newPath, options)]
  const changes = [...diffLabels(before, after), ...diffCatalogs(before.catalog, after.catalog)]
  return changes.sort((a, b) => Number(b.breaking) - Number(a.breaking))
}
