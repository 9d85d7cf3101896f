import { fieldOf, formatMetricId } from '../catalog/metric-id.js'
import type { Domain, Metric } from '../catalog/metric.js'
import type { EnumDefinition, RegistryFile } from './file-schemas.js'
import { capitalize } from './names.js'

/** Makes a metric of each scope of each entry. */
export function expandDomain({ metrics: entries, ...domain }: RegistryFile, units: EnumDefinition['values']): Domain {
  const codes = new Map(units.map(({ value, ucum }) => [value, ucum]))
  const metrics = entries.flatMap(({ name, key, unit, description, scopes, profile, counter = false }) => {
    const ucum = codes.get(unit)
    return (scopes?.length ? scopes : [undefined]).map((scope): Metric => ({
      id: formatMetricId({ domain: domain.id, key, scope }),
      domain: domain.id,
      name: [name, ...(scope?.split('_') ?? [])].map(capitalize).join('_'),
      key,
      ...(scope !== undefined && { scope }),
      field: fieldOf(key, scope),
      unit,
      ...(ucum !== undefined && { ucum }),
      description,
      ...(profile !== undefined && { profile }),
      counter,
    }))
  })
  return { ...domain, metrics }
}
