import { toCidr } from '../definition/addresses.js'
import { formsCluster, mainPort, ports } from '../definition/derived.js'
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
  const { enabled: hasIngress, namespace } = kubernetes.ingress
  // Behind an Ingress the trusted addresses are often the whole pod network, so they admit nobody by themselves.
  const ownProxies = hasIngress ? [] : proxy.trustedAddresses.map(inRange)
  const namespaces = [...(hasIngress ? [namespace] : []), ...kubernetes.clientNamespaces]
  return {
    ...resource(deployment, 'networking.k8s.io/v1', 'NetworkPolicy'),
    spec: {
      podSelector,
      policyTypes: ['Ingress'],
      ingress: [
        ...admit([...namespaces.map(inNamespace), ...ownProxies], mainPort(deployment)),
        ...admit([...(monitoring.enabled ? [inNamespace(monitoring.namespace)] : []), ...ownProxies], ports.management),
        ...admit(formsCluster(deployment) ? [{ podSelector }] : [], ports.cluster, ports.failureDetection),
      ],
    },
  }
}
