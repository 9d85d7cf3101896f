import type { GeneratedFile } from '@keelson/core/generate'
import { alertmanagerConfig, alertResources, prometheusRules } from './alerts/site-offline.js'
import { hasIngress, onKubernetes } from './definition/derived.js'
import type { Deployment } from './definition/schema.js'
import { yamlFile } from './file-formats.js'
import { keycloakConf } from './keycloak/keycloak-conf.js'
import { disruptionBudget } from './kubernetes/availability.js'
import { backup } from './kubernetes/backup.js'
import { gatewayRoutes } from './kubernetes/gateway.js'
import { ingresses } from './kubernetes/ingress.js'
import { loadBalancer } from './kubernetes/load-balancer.js'
import { networkPolicy } from './kubernetes/network-policy.js'
import { keycloakResource } from './kubernetes/operator.js'
import { serviceMonitor } from './kubernetes/service-monitor.js'
import { services, statefulSet } from './kubernetes/stateful-set.js'
import { haproxyConfig } from './proxy/haproxy.js'
import { nginxHttpConfig, nginxStreamConfig } from './proxy/nginx.js'

function manifests(deployment: Deployment): GeneratedFile[] {
  const { kubernetes, monitoring, fencing } = deployment
  const resources: Record<string, object[]> = {
    ...(kubernetes.mode === 'operator'
      ? { keycloak: [keycloakResource(deployment)] }
      : { statefulset: statefulSet(deployment), services: services(deployment) }),
    'disruption-budget': [disruptionBudget(deployment)],
    'network-policy': [networkPolicy(deployment)],
    ingress: hasIngress(deployment) ? ingresses(deployment) : [],
    routes: kubernetes.gateway ? gatewayRoutes(deployment, kubernetes.gateway) : [],
    'load-balancer': kubernetes.loadBalancer ? [loadBalancer(deployment, kubernetes.loadBalancer)] : [],
    'service-monitor': monitoring.enabled ? [serviceMonitor(deployment)] : [],
    backup: backup(deployment),
    fencing: fencing ? alertResources(deployment, fencing) : [],
  }
  return Object.entries(resources)
    .filter(([, documents]) => documents.length > 0)
    .map(([name, documents]) => ({ path: `kubernetes/${name}.yaml`, content: yamlFile(...documents) }))
}

/** The two proxies encode a client certificate differently, so with one of those only its provider is rendered. */
function* proxyFiles(deployment: Deployment): Iterable<GeneratedFile> {
  const { mode, clientCertificate } = deployment.proxy
  if (clientCertificate?.provider !== 'nginx') yield { path: 'haproxy.cfg', content: haproxyConfig(deployment) }
  if (clientCertificate?.provider === 'haproxy') return
  yield mode === 'passthrough'
    ? { path: 'nginx-stream.conf', content: nginxStreamConfig(deployment) }
    : { path: 'nginx-http.conf', content: nginxHttpConfig(deployment) }
}

/** Every file of a definition that has passed its checks. */
export function* renderFiles(deployment: Deployment): Iterable<GeneratedFile> {
  const { proxy, fencing } = deployment
  yield { path: 'keycloak.conf', content: keycloakConf(deployment, { inPod: false }) }
  if (onKubernetes(deployment)) yield* manifests(deployment)
  if (proxy.servers.length > 0) yield* proxyFiles(deployment)
  if (!fencing) return
  yield { path: 'prometheus-rules.yaml', content: yamlFile(prometheusRules(deployment, fencing)) }
  yield { path: 'alertmanager.yaml', content: yamlFile(alertmanagerConfig(fencing)) }
}
