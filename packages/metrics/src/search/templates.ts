import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import type { Catalog } from '../catalog/catalog.js'
import type { Domain } from '../catalog/metric.js'
import { fileStemOf } from '../registry/names.js'

export const searchEngines = ['elasticsearch', 'opensearch'] as const

/** `elasticsearch` is a time-series data stream, and `opensearch` a plain one. */
export type SearchEngine = (typeof searchEngines)[number]

/** The engine, index names and lifecycle for which templates are written. */
export interface TemplateOptions {
  engine: SearchEngine
  /** Starts the name of each template, and of the data streams `PREFIX-*` that they apply to. Default: `telemetry`. */
  indexPrefix?: string
  /** Deletes a backing index this long after it was rolled over, such as `90d`. Default: never. */
  retention?: string
  /** Starts a new backing index at either limit. Default with `retention`: after a day, or at 50gb in a shard. */
  rollover?: { maxAge?: string; maxShardSize?: string }
  /** Elasticsearch only: how old a frame a new stream takes, up to `7d`. Default: the server's, 2 hours. */
  lookBack?: string
}

/** Install it with `PUT /_KIND_template/NAME`. */
export interface Template {
  kind: 'component' | 'index'
  name: string
  body: object
}

export const indexPrefix = z
  .string()
  .regex(
    /^[a-z0-9][a-z0-9_-]{0,99}$/,
    'must be up to 100 lower-case letters, digits, "-" and "_", a letter or digit first',
  )
  .default('telemetry')

const duration = z.string().regex(/^[1-9]\d{0,4}[dhm]$/, 'must be days, hours or minutes, such as 90d')
const minutesOf = (text: string): number => parseInt(text) * (text.endsWith('d') ? 1440 : text.endsWith('h') ? 60 : 1)

export const lifecycleShape = {
  retention: duration.optional(),
  rollover: z
    .strictObject({
      maxAge: duration.optional(),
      maxShardSize: z
        .string()
        .regex(/^[1-9]\d{0,5}[mgt]b$/, 'must be a size such as 50gb')
        .optional(),
    })
    .optional(),
  lookBack: duration.refine((text) => minutesOf(text) <= 7 * 1440, 'must be at most 7d').optional(),
}

export const templateOptions = z.strictObject({ engine: z.enum(searchEngines), indexPrefix, ...lifecycleShape })

/** Above the built-in templates. Overlapping patterns must differ in priority, and the longer prefix should win. */
export const priorityOf = (prefix: string): number => 500 + prefix.length

function headerMappings(isTimeSeries: boolean): object {
  const keyword = { type: 'keyword' }
  const dimension = isTimeSeries ? { ...keyword, time_series_dimension: true } : keyword
  return {
    // A guessed mapping would make a long of a metric whose first value is whole, and could not be changed afterwards.
    dynamic: 'strict',
    properties: {
      '@timestamp': { type: 'date' },
      gatewayId: dimension,
      asset: { properties: { id: dimension, type: keyword, name: keyword } },
    },
  }
}

function domainMappings({ id, metrics }: Domain, isTimeSeries: boolean): object {
  const fields = metrics.map(({ field, unit, counter }): [string, object] => [
    field,
    {
      type: 'double',
      ...(isTimeSeries && { time_series_metric: counter ? 'counter' : 'gauge' }),
      // Not `unit`, where Kibana reads "percent" as a fraction of 1.
      meta: { metric_unit: unit },
    },
  ])
  return { properties: { [id]: { properties: Object.fromEntries(fields) } } }
}

/** The templates that `generate` writes, in the order in which to install them. */
export function buildTemplates(catalog: Catalog, options: TemplateOptions): Template[] {
  const {
    engine,
    indexPrefix: prefix,
    retention,
    rollover,
    lookBack,
  } = checkOptions('buildTemplates', templateOptions, options)
  const isTimeSeries = engine === 'elasticsearch'
  const limit = { 'index.mapping.total_fields.limit': 1000 + catalog.count + catalog.domains.length }
  const component = (name: string, mappings: object): Template => ({
    kind: 'component',
    name: `${prefix}-${name}`,
    // A server checks each component alone too, so a large domain needs the limit here.
    body: { template: { settings: limit, mappings } },
  })
  const components = [
    component('frame', headerMappings(isTimeSeries)),
    ...catalog.domains.map((domain) => component(fileStemOf(domain.id), domainMappings(domain, isTimeSeries))),
  ]
  // Routing is left to follow the dimensions: naming `routing_path` turns off a faster route in Elasticsearch 9.2.
  const lifecycle = {
    ...((retention ?? rollover) && { 'index.lifecycle.name': prefix }),
    ...(lookBack && { 'index.look_back_time': lookBack }),
  }
  const settings = isTimeSeries ? { 'index.mode': 'time_series', ...limit, ...lifecycle } : limit
  const body = {
    index_patterns: [`${prefix}-*`],
    data_stream: {},
    priority: priorityOf(prefix),
    composed_of: components.map(({ name }) => name),
    template: { settings },
  }
  return [...components, { kind: 'index', name: prefix, body }]
}
