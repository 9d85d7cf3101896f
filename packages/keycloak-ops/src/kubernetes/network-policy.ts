import { toCidr } from '../definition/addresses.js'
import { formsCluster, hasIngress, mainPort, ports } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { podLabels, resource } from './metadata.js'

const inNamespace = (name: string): object => ({
  namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } },
})

const inRange = (range: string): object => ({ ipBlock: { cidr: toCidr(range) } })

/** A rule with no source would admit everyone, so it is left out. */
const admit = (from: object[], ...numbers: number[]): object[] =>
  from.length > 0 ? [{ from, ports: numbers.map((port) => ({ protocol: 'TCP', port })) }] : []

export function networkPolicy(deployment: Deployment): object {
  const { kubernetes, monitoring, proxy } = deployment
  const podSelector = { matchLabels: podLabels(deployment) }
  const { gateway, loadBalancer, ingress, clientNamespaces, healthNamespaces = [] } = kubernetes
  const controllers = [
    ...(hasIngress(deployment) ? [ingress.namespace] : []),
    ...[gateway, gateway?.admin].flatMap((parent) => (parent ? (parent.proxyNamespace ?? parent.namespace) : [])),
  ]
  // Behind a controller the trusted addresses are often the whole pod network, so they admit nobody by themselves.
  const ownProxies = controllers.length > 0 ? [] : proxy.trustedAddresses.map(inRange)
  const outside = loadBalancer ? (loadBalancer.sourceRanges ?? ['0.0.0.0/0', '::/0']).map(inRange) : []
  const namespaces = [...new Set([...controllers, ...clientNamespaces])]
  const watchers = [...new Set([...(monitoring.enabled ? [monitoring.namespace] : []), ...healthNamespaces])]
  return {
    ...resource(deployment, 'networking.k8s.io/v1', 'NetworkPolicy'),
    spec: {
      podSelector,
      policyTypes: ['Ingress'],
      ingress: [
        ...admit([...namespaces.map(inNamespace), ...ownProxies, ...outside], mainPort(deployment)),
        ...admit([...watchers.map(inNamespace), ...ownProxies], ports.management),
        ...admit(formsCluster(deployment) ? [{ podSelector }] : [], ports.cluster, ports.failureDetection),
      ],
    },
  }
}
