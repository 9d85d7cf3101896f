import type { Checked, Domain, Metric } from './metric.js'

type OneOrMore<Value> = Value | readonly Value[]

/** A metric must match every given part. A list matches any of its items, and `null` a metric that has none. */
export interface MetricFilter<Item extends Metric = Metric> {
  domain?: OneOrMore<Item['domain']> | undefined
  key?: OneOrMore<Item['key']> | undefined
  scope?: OneOrMore<string | null> | undefined
  profile?: OneOrMore<string | null> | undefined
}

/** Metrics in the order of their registries. It is frozen. */
export interface Catalog<Item extends Metric = Metric> {
  readonly all: readonly Item[]
  readonly count: number
  readonly domains: readonly Domain<Item>[]
  readonly byId: ReadonlyMap<string, Item>
  /** Undefined for an unknown id. With a generated catalog, a mistyped literal does not compile. */
  get<Given extends string>(id: Checked<Given, Item['id']>): Item | undefined
  has(id: string): id is Item['id']
  /** Empty for an unknown domain. */
  byDomain(domain: Item['domain']): readonly Item[]
  filter(filter: MetricFilter<Item>): Item[]
}

function matches(wanted: OneOrMore<string | null> | undefined, actual: string | null = null): boolean {
  if (wanted === undefined) return true
  return wanted === null || typeof wanted === 'string' ? wanted === actual : wanted.includes(actual)
}

/** Indexes domains that have been checked already. Generated code and `loadCatalog` call it. */
export function createCatalog<Item extends Metric>(given: readonly Domain<Item>[]): Catalog<Item> {
  const domains = Object.freeze(
    given.map((domain) => {
      for (const metric of domain.metrics) Object.freeze(metric)
      return Object.freeze({ ...domain, metrics: Object.freeze([...domain.metrics]) })
    }),
  )
  const all = Object.freeze(domains.flatMap(({ metrics }) => metrics))
  const byId = new Map(all.map((metric) => [metric.id, metric]))
  return Object.freeze<Catalog<Item>>({
    all,
    count: all.length,
    domains,
    byId,
    get: (id) => byId.get(id),
    has: (id): id is Item['id'] => byId.has(id),
    byDomain: (domain) => domains.find(({ id }) => id === domain)?.metrics ?? [],
    filter: (filter) =>
      all.filter((metric) =>
        (['domain', 'key', 'scope', 'profile'] as const).every((part) => matches(filter[part], metric[part])),
      ),
  })
}
