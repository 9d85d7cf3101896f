import type { GeneratedFile } from '@keelson/core/generate'
import type { Domain } from '../catalog/metric.js'
import type { EnumDefinition } from '../registry/file-schemas.js'
import type { Registry } from '../registry/load-registry.js'
import { domainExports, fileStemOf, toPascalCase } from '../registry/names.js'
import { renderDomain } from './render-domain.js'
import { documented, list, sourceFile, unionType } from './source-text.js'

const from = (domain: string): string => `from './${fileStemOf(domain)}.js'`

/** A union type, and an object of the same name that holds its values. */
function renderUnion(
  { name, description, values }: EnumDefinition,
  keyOf: (value: string) => string = (value) => value,
): string {
  const members = values.map((member) =>
    documented(member.description, `${keyOf(member.value)}: '${member.value}',`, '  '),
  )
  const union = unionType(
    name,
    values.map(({ value }) => `'${value}'`),
  )
  return `${documented(description, union)}\n\nexport const ${name} = {\n${members.join('\n')}\n} as const`
}

function renderCatalog(domains: readonly Domain[]): string {
  const names = domains.map(({ id }) => ({ ...domainExports(id), domain: id }))
  const values = domains.map(({ id, description }) => ({ value: id, description }))
  return sourceFile(
    [
      `import { createCatalog, type Catalog } from '@keelson/metrics'`,
      ...names.map(({ catalog, metric, domain }) => `import { ${catalog}, type ${metric} } ${from(domain)}`),
    ].join('\n'),
    renderUnion({ name: 'MetricDomain', values }, toPascalCase),
    list(
      'export const allDomains: readonly MetricDomain[] = [',
      domains.map(({ id }) => `'${id}'`),
      ']',
    ),
    unionType(
      'Metric',
      names.map(({ metric }) => metric),
    ),
    documented('The id of any metric: `domain.key` or `domain.key#scope`.', `export type MetricId = Metric['id']`),
    documented(
      'The metrics of every domain.',
      list(
        'export const MetricCatalog: Catalog<Metric> = createCatalog<Metric>([',
        names.map(({ catalog }) => `...${catalog}.domains`),
        '])',
      ),
    ),
  )
}

function renderFrame(domains: readonly Domain[]): string {
  const properties = domains.map(({ id, description }) =>
    documented(description, `${id}?: ${domainExports(id).values}`, '  '),
  )
  return sourceFile(
    [
      `import { createFrameFormat, type FrameFormat, type FrameHeader } from '@keelson/metrics'`,
      `import { MetricCatalog, type MetricId } from './catalog.js'`,
      ...domains.map(({ id }) => `import type { ${domainExports(id).values} } ${from(id)}`),
    ].join('\n'),
    `export type { AssetInfo } from '@keelson/metrics'

/** A measurement, by default in the unit of its metric. */
export interface MetricValue {
  id: MetricId
  value: number
  unit?: string
}

/** What one asset measured at one moment: a timestamp, a gateway id, the asset, and the values of each domain. */
export interface TelemetryFrame extends FrameHeader {
${properties.join('\n')}
}

type Format = FrameFormat<TelemetryFrame, MetricId>

const format: Format = createFrameFormat(MetricCatalog)

/** Builds a frame. It leaves out NaN and the infinities, and throws on an unknown id. */
export const toFrame: Format['toFrame'] = format.toFrame

/** The values of a frame, in the order of the catalog. */
export const toMetricValues: Format['toMetricValues'] = format.toMetricValues

/** A Standard Schema that checks a received frame. It refuses unknown fields. */
export const telemetryFrameSchema: Format['schema'] = format.schema

/** The same schema with options, such as \`{ unknownFields: 'drop' }\`. */
export const createTelemetryFrameSchema: Format['createSchema'] = format.createSchema`,
  )
}

export function renderCode({ enums, catalog: { domains } }: Registry): GeneratedFile[] {
  const modules: [stem: string, content: string][] = [
    ['enums', sourceFile(...enums.map((definition) => renderUnion(definition)))],
    ...domains.map((domain): [string, string] => [fileStemOf(domain.id), renderDomain(domain)]),
    ['catalog', renderCatalog(domains)],
    ['frame', renderFrame(domains)],
  ]
  const index = sourceFile(modules.map(([stem]) => `export * from './${stem}.js'`).join('\n'))
  return [...modules.map(([stem, content]) => ({ path: `${stem}.ts`, content })), { path: 'index.ts', content: index }]
}
