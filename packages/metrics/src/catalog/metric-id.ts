import { KeelsonError } from '@keelson/core'

/** The domain, key and scope of which a metric's id is made. */
export interface MetricIdParts {
  domain: string
  key: string
  /** Absent for a metric without scopes. */
  scope?: string
}

const metricId = /^([a-z][a-z0-9_]*)\.([a-z][a-z0-9_]*)(?:#([a-z0-9_]+))?$/

/** Splits `domain.key` or `domain.key#scope`. Throws `METRICS_INVALID_ID` for anything else. */
export function parseMetricId(id: string): MetricIdParts {
  const [, domain, key, scope] = metricId.exec(id) ?? []
  if (domain !== undefined && key !== undefined) return scope === undefined ? { domain, key } : { domain, key, scope }
  throw new KeelsonError(
    `${JSON.stringify(id)} is not a metric id: write domain.key or domain.key#scope, in lower case`,
    {
      code: 'METRICS_INVALID_ID',
      kind: 'invalid',
    },
  )
}

export function formatMetricId({ domain, key, scope }: MetricIdParts): string {
  return scope === undefined ? `${domain}.${key}` : `${domain}.${key}#${scope}`
}

export const fieldOf = (key: string, scope?: string): string => (scope === undefined ? key : `${key}_${scope}`)
