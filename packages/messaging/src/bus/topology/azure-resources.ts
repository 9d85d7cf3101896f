import type { RuleProperties } from '@azure/service-bus'
import { sameName } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { toBrokerRules, toBrokerSettings, withoutUndefined } from '../../client/management/broker-settings.js'
import type { Requirement } from './requirements.js'

export const namespaceType = 'Microsoft.ServiceBus/namespaces'
export const apiVersion = '2024-01-01'

/** A resource of Azure Resource Manager, below the namespace. */
export interface AzureResource {
  type: string
  name: string
  parent?: AzureResource
  forwardsTo?: AzureResource
  properties: object
}

function ruleProperties({ name, filter, action }: RuleProperties): object {
  const acting = action.sqlExpression ? { action: { sqlExpression: action.sqlExpression } } : {}
  if ('sqlExpression' in filter)
    return { filterType: 'SqlFilter', sqlFilter: { sqlExpression: filter.sqlExpression }, ...acting }
  const { subject, applicationProperties, ...fields } = filter
  const typed = Object.entries(applicationProperties ?? {}).find(([, value]) => typeof value !== 'string')
  if (typed) {
    throw messagingError(
      'INVALID_ENTITY',
      `Rule "${name}" matches "${typed[0]}" against a value that is not text, which a template cannot express. Use a SQL filter.`,
    )
  }
  return {
    filterType: 'CorrelationFilter',
    correlationFilter: withoutUndefined({ ...fields, label: subject, properties: applicationProperties }),
    ...acting,
  }
}

export function toAzureResources(topology: readonly Requirement[]): AzureResource[] {
  const entities = topology.map((requirement) => {
    const { kind, address, settings } = requirement
    const type = `${namespaceType}/${kind === 'subscription' ? 'topics/subscriptions' : `${kind}s`}`
    // Resource Manager spells a slash within an entity's name as a tilde.
    const resource: AzureResource = {
      type,
      name: address.subscription ?? address.name.replaceAll('/', '~'),
      properties: toBrokerSettings(settings),
    }
    return { requirement, resource }
  })
  const find = (path = ''): AzureResource | undefined =>
    entities.find(({ requirement }) => sameName(requirement.path, path))?.resource
  return entities.flatMap(({ requirement: { kind, address, settings }, resource }) => {
    if (kind === 'subscription') resource.parent = find(address.name)
    resource.forwardsTo = find(settings.forwardTo)
    const rules = settings.rules?.length ? toBrokerRules(settings.rules) : []
    return [
      resource,
      ...rules.map((rule) => ({
        type: `${resource.type}/rules`,
        name: rule.name,
        parent: resource,
        properties: ruleProperties(rule),
      })),
    ]
  })
}
