import { apiVersion, toAzureResources, type AzureResource } from './azure-resources.js'
import type { Requirement } from './requirements.js'

const names = ({ parent, name }: AzureResource): string[] => [...(parent ? names(parent) : []), name]

const resourceId = (resource: AzureResource): string =>
  `[resourceId('${resource.type}', parameters('namespaceName'), ${names(resource)
    .map((name) => `'${name}'`)
    .join(', ')})]`

/** Text in square brackets would be run as an expression, unless its first bracket is doubled. */
function literal(value: unknown): unknown {
  if (typeof value === 'string') return /^\[.*\]$/s.test(value) ? `[${value}` : value
  if (typeof value !== 'object' || value === null) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [literal(key), literal(item)]))
}

/** Writes an ARM template for an existing namespace, which is the parameter `namespaceName`. */
export function toArmTemplate(topology: readonly Requirement[]): string {
  const resources = toAzureResources(topology).map((resource) => ({
    type: resource.type,
    apiVersion,
    name: `[concat(parameters('namespaceName'), '/${names(resource).join('/')}')]`,
    dependsOn: [resource.parent, resource.forwardsTo].filter((other) => other !== undefined).map(resourceId),
    properties: literal(resource.properties),
  }))
  const template = {
    $schema: 'https://schema.management.azure.com/schemas/2019-04-01/deploymentTemplate.json#',
    contentVersion: '1.0.0.0',
    parameters: { namespaceName: { type: 'string' } },
    resources,
  }
  return `${JSON.stringify(template, null, 2)}\n`
}
