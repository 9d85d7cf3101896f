export const capitalize = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1)

function wordsOf(text: string): string[] {
  const plain = text.normalize('NFKD').replace(/\p{M}/gu, '')
  return plain.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ').match(/[A-Za-z\d]+/g) ?? []
}

export const toSnakeCase = (text: string): string => wordsOf(text).join('_').toLowerCase()

export const toPascalCase = (text: string): string => toSnakeCase(text).split('_').map(capitalize).join('')

/** The suffix keeps a domain such as `index` or `aux` from a file name that the output or Windows reserves. */
export const fileStemOf = (domain: string): string => `${domain.replaceAll('_', '-')}-metrics`

/** What the generated code exports for a domain. */
export function domainExports(domain: string): Record<'metric' | 'id' | 'definitions' | 'values' | 'catalog', string> {
  const metric = `${toPascalCase(domain)}Metric`
  return {
    metric,
    id: `${metric}Id`,
    definitions: `${metric}Definitions`,
    values: `${metric}Values`,
    catalog: `${metric}Catalog`,
  }
}

/** The PascalCase names that the generated code always exports. */
export const fixedExports = [
  'AssetInfo',
  'Metric',
  'MetricCatalog',
  'MetricDomain',
  'MetricId',
  'MetricValue',
  'TelemetryFrame',
]
