import { isIPv6 } from 'node:net'
import type { Deployment } from './schema.js'
import { withScheme } from './values.js'
import { has } from './versions.js'

export const ports = { http: 8080, https: 8443, management: 9000, cluster: 7800, failureDetection: 57_800 } as const

export const databasePorts = { postgres: 5432, mysql: 3306, mariadb: 3306, mssql: 1433 } as const

export const publicUrl = ({ hostname }: Deployment): URL => new URL(withScheme(hostname))

export const adminUrl = ({ hostname, hostnameAdmin }: Deployment): URL => new URL(withScheme(hostnameAdmin ?? hostname))

export const isHttps = (deployment: Deployment): boolean => publicUrl(deployment).protocol === 'https:'

export const portOf = (url: URL): number => Number(url.port || (url.protocol === 'https:' ? 443 : 80))

/** A host as it stands before `:port`. */
export const bracketed = (host: string): string => (isIPv6(host) ? `[${host}]` : host)

export const nodesServeTls = ({ proxy }: Deployment): boolean => proxy.mode !== 'edge'

export const mainPort = (deployment: Deployment): number => (nodesServeTls(deployment) ? ports.https : ports.http)

export const backendServerName = (deployment: Deployment): string =>
  deployment.tls.backendServerName ?? publicUrl(deployment).hostname

export const onKubernetes = ({ kubernetes }: Deployment): boolean => kubernetes.mode !== 'none'

export const hasIngress = ({ kubernetes }: Deployment): boolean =>
  kubernetes.mode !== 'none' && kubernetes.ingress.enabled && !kubernetes.gateway && !kubernetes.loadBalancer

/** Whether Keycloak serves `/lb-check`, which a load balancer in front of several sites probes. */
export const servesSiteCheck = ({ cache }: Deployment): boolean => cache.remote !== undefined || cache.stateless

/** Whether the nodes talk to each other. With a remote Infinispan they talk only to that. */
export const formsCluster = ({ cache }: Deployment): boolean => cache.mode === 'distributed' && !cache.remote

export function stackOf(
  deployment: Deployment,
  { inPod }: { inPod: boolean },
): NonNullable<Deployment['cache']['stack']> {
  if (deployment.cache.stack) return deployment.cache.stack
  if (has(deployment, 'jdbcPing')) return 'jdbc-ping'
  return inPod ? 'kubernetes' : 'tcp'
}

export function clusterUsesTls(deployment: Deployment): boolean {
  const { tls, stack } = deployment.cache
  if (tls?.enabled === false || stack?.endsWith('udp')) return false
  return tls?.stores !== undefined || has(deployment, 'generatedClusterCertificates')
}
