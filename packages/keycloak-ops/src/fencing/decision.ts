/** The labels of a firing `SiteOffline` alert: `reporter` cannot reach `site`. */
export interface SiteReport {
  accelerator: string
  reporter: string
  site: string
}

/** One load balancer behind the accelerator, as AWS reports it. */
export interface Endpoint {
  id: string
  /** Undefined when nothing names its site. */
  site?: string
  isHealthy: boolean
  weight?: number
  preservesClientAddress?: boolean
}

/** The accelerator's endpoints in one region. */
export interface EndpointGroup {
  arn: string
  endpoints: readonly Endpoint[]
}

/** Why an alert led to no fencing. */
export type IgnoreReason =
  'other-accelerator' | 'unknown-site' | 'reports-itself' | 'reporter-fenced' | 'reporter-unhealthy'

/** What to do about an alert: take a site out of the accelerator, ignore the alert, or refuse because it is not safe. */
export type FencingDecision =
  /** Write these groups, which may be none, then take the site offline in the reporter's Infinispan. */
  | { action: 'fence'; updates: EndpointGroup[] }
  | { action: 'ignore'; reason: IgnoreReason }
  /** The accelerator is laid out so that fencing could leave both sites serving, or neither. */
  | { action: 'refuse'; problem: string }

export interface Scope {
  accelerator: string
  sites: readonly string[]
}

export const holds = (group: EndpointGroup, site: string): boolean =>
  group.endpoints.some((endpoint) => endpoint.site === site)

/** Why a report is none of this webhook's business, which needs no call to AWS. */
export function screenReport({ accelerator, reporter, site }: SiteReport, scope: Scope): IgnoreReason | undefined {
  if (accelerator.toLowerCase() !== scope.accelerator.toLowerCase()) return 'other-accelerator'
  if (!scope.sites.includes(reporter) || !scope.sites.includes(site)) return 'unknown-site'
  return reporter === site ? 'reports-itself' : undefined
}

export function layoutProblem(groups: readonly EndpointGroup[], sites: readonly string[]): string | undefined {
  const ours = groups.filter((group) => sites.some((site) => holds(group, site)))
  if (ours.length === 0)
    return `No endpoint belongs to ${sites.join(' or ')}. Tag each load balancer with "site", or set endpointId`
  // It may be the lost site under a wrong tag, which would look removed already and go on serving.
  const stranger = ours.flatMap(({ endpoints }) => endpoints).find(({ site }) => !site || !sites.includes(site))
  if (stranger)
    return `The endpoint ${stranger.id} belongs to none of the sites. Correct its tag "site", or set endpointId`
  const present = sites.filter((site) => ours.some((group) => holds(group, site)))
  if (ours.some((group) => present.every((site) => holds(group, site)))) return undefined
  return `No endpoint group holds ${present.join(' and ')} together. Put them in one, or remove the lost site by hand`
}

/**
 * What to do about a report, given every endpoint group of the accelerator. An update only ever drops the lost site's
 * endpoints, and always keeps a healthy one of the reporter.
 */
export function decideFencing(report: SiteReport, scope: Scope, groups: readonly EndpointGroup[]): FencingDecision {
  const reason = screenReport(report, scope)
  if (reason) return { action: 'ignore', reason }
  const problem = layoutProblem(groups, scope.sites)
  if (problem) return { action: 'refuse', problem }

  const { reporter, site } = report
  const affected = groups.filter((group) => holds(group, site))
  if (!groups.some((group) => holds(group, reporter)) || !affected.every((group) => holds(group, reporter))) {
    return { action: 'ignore', reason: 'reporter-fenced' }
  }
  // With no group affected, this is a retry. The reporter is then the only site, and needs the last step whatever its health.
  const serves = (endpoint: Endpoint): boolean =>
    endpoint.site === reporter && endpoint.isHealthy && endpoint.weight !== 0
  if (!affected.every(({ endpoints }) => endpoints.some(serves)))
    return { action: 'ignore', reason: 'reporter-unhealthy' }
  const updates = affected.map(({ arn, endpoints }) => ({
    arn,
    endpoints: endpoints.filter((endpoint) => endpoint.site !== site),
  }))
  return { action: 'fence', updates }
}
