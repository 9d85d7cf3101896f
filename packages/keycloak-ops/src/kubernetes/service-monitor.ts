import { backendServerName, nodesServeTls } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { podLabels, resource } from './metadata.js'

export function serviceMonitor(deployment: Deployment): object {
  const { monitoring, proxy, tls } = deployment
  const ca = proxy.mode === 'reencrypt' ? { secret: { name: tls.backendSecretName, key: 'ca.crt' } } : undefined
  const endpoint = {
    port: 'management',
    path: '/metrics',
    interval: `${monitoring.intervalSeconds}s`,
    ...(nodesServeTls(deployment) && { scheme: 'https', tlsConfig: { serverName: backendServerName(deployment), ca } }),
  }
  return {
    ...resource(deployment, 'monitoring.coreos.com/v1', 'ServiceMonitor', { labels: monitoring.labels }),
    spec: { selector: { matchLabels: podLabels(deployment) }, endpoints: [endpoint] },
  }
}
