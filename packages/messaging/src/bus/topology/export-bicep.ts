import { apiVersion, namespaceType, toAzureResources, type AzureResource } from './azure-resources.js'
import type { Requirement } from './requirements.js'

function quote(text: string): string {
  const escaped = text
    .replace(/[\\']|\$(?=\{)/g, '\\$&')
    .replace(/\p{Cc}/gu, (control) => `\\u{${control.charCodeAt(0).toString(16)}}`)
  return `'${escaped}'`
}

function expression(value: unknown, indent: string): string {
  if (typeof value === 'string') return quote(value)
  if (typeof value !== 'object' || value === null) return String(value)
  const lines = Object.entries(value).map(
    ([key, item]) => `${indent}  ${/^[a-z]\w*$/i.test(key) ? key : quote(key)}: ${expression(item, `${indent}  `)}\n`,
  )
  return lines.length === 0 ? '{}' : `{\n${lines.join('')}${indent}}`
}

/** Writes a Bicep file for an existing namespace, which is the parameter `namespaceName`. */
export function toBicep(topology: readonly Requirement[]): string {
  const resources = toAzureResources(topology)
  // The number keeps apart names that differ only in punctuation.
  const symbol = (resource: AzureResource): string =>
    `${resource.type.slice(resource.type.lastIndexOf('/') + 1, -1)}${resources.indexOf(resource) + 1}_${resource.name.replace(/\W/g, '_').slice(0, 60)}`
  const declarations = resources.map((resource) =>
    [
      `resource ${symbol(resource)} '${resource.type}@${apiVersion}' = {`,
      `  parent: ${resource.parent ? symbol(resource.parent) : 'serviceBus'}`,
      `  name: ${quote(resource.name)}`,
      `  properties: ${expression(resource.properties, '  ')}`,
      ...(resource.forwardsTo ? [`  dependsOn: [${symbol(resource.forwardsTo)}]`] : []),
      '}\n',
    ].join('\n'),
  )
  const namespace = `resource serviceBus '${namespaceType}@${apiVersion}' existing = {\n  name: namespaceName\n}\n`
  return ['param namespaceName string\n', namespace, ...declarations].join('\n')
}
