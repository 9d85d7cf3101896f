import { stringLiteral } from '@keelson/core/generate'
import type { Domain, Metric } from '../catalog/metric.js'
import { domainExports } from '../registry/names.js'
import { documented, sourceFile } from './source-text.js'

const summaryOf = ({ description, scope, unit, counter }: Metric): string =>
  `${description.trim()} (${[scope, unit, counter && 'counter'].filter(Boolean).join(', ')})`

function renderDefinition(metric: Metric): string {
  const properties = Object.entries(metric).map(
    ([key, value]) => `    ${key}: ${typeof value === 'string' ? stringLiteral(value) : String(value)},`,
  )
  return documented(summaryOf(metric), [`${metric.name}: {`, ...properties, '  },'].join('\n'), '  ')
}

const renderField = (metric: Metric): string => documented(summaryOf(metric), `${metric.field}?: number`, '  ')

export function renderDomain({ id, name, description, metrics }: Domain): string {
  const names = domainExports(id)
  return sourceFile(
    `import { createCatalog, type Catalog } from '@keelson/metrics'`,
    documented(
      description,
      `export const ${names.definitions} = {\n${metrics.map(renderDefinition).join('\n')}\n} as const`,
    ),
    `export type ${names.metric} = (typeof ${names.definitions})[keyof typeof ${names.definitions}]`,
    `export type ${names.id} = ${names.metric}['id']`,
    documented(
      `The \`${id}\` values of a frame. What was not measured is absent.`,
      `export interface ${names.values} {\n${metrics.map(renderField).join('\n')}\n}`,
    ),
    `export const ${names.catalog}: Catalog<${names.metric}> = createCatalog<${names.metric}>([
  {
    id: '${id}',
    name: ${stringLiteral(name)},
    description: ${stringLiteral(description)},
    metrics: Object.values(${names.definitions}),
  },
])`,
  )
}
