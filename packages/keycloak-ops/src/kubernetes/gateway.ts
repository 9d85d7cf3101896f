import { adminUrl, backendServerName, mainPort, portOf, publicUrl, servesSiteCheck } from '../definition/derived.js'
import type { Deployment, Gateway } from '../definition/schema.js'
import { forwardingHeaders } from '../proxy/routes.js'
import { resource, serviceName } from './metadata.js'

const apiVersion = 'gateway.networking.k8s.io/v1'

const backendRefs = (deployment: Deployment): object[] => [
  { name: serviceName(deployment), port: mainPort(deployment) },
]

const parentRefs = ({ name, namespace, sectionName }: NonNullable<Gateway['admin']>): object[] => [
  { name, namespace, sectionName },
]

const matches = ({ proxy }: Deployment, paths: string[]): object[] =>
  paths.map((path) => ({ path: { type: 'PathPrefix', value: `${proxy.pathPrefix ?? ''}/${path}` } }))

/** The Gateway itself writes X-Forwarded-For. A client's other forwarding headers are replaced or dropped. */
function forward(deployment: Deployment, url: URL, paths: string[]): object {
  const set = {
    'X-Forwarded-Proto': url.protocol.slice(0, -1),
    'X-Forwarded-Host': url.hostname,
    'X-Forwarded-Port': String(portOf(url)),
  }
  const requestHeaderModifier = {
    set: Object.entries(set).map(([name, value]) => ({ name, value })),
    remove: forwardingHeaders.filter((name) => name !== 'X-Forwarded-For' && !(name in set)),
  }
  return {
    matches: matches(deployment, paths),
    filters: [{ type: 'RequestHeaderModifier', requestHeaderModifier }],
    backendRefs: backendRefs(deployment),
  }
}

function publicRoute(deployment: Deployment, gateway: Gateway): object {
  const url = publicUrl(deployment)
  const realms = deployment.proxy.realms?.map((realm) => `realms/${realm}`) ?? ['realms']
  const open = forward(deployment, url, [
    ...realms,
    'resources',
    '.well-known',
    ...(servesSiteCheck(deployment) ? ['lb-check'] : []),
  ])
  // The longest prefix wins, and a Gateway answers a rule that has no backend with an error.
  const master = { matches: matches(deployment, ['realms/master']) }
  return {
    ...resource(deployment, apiVersion, 'HTTPRoute'),
    spec: { parentRefs: parentRefs(gateway), hostnames: [url.hostname], rules: [open, master] },
  }
}

function adminRoute(deployment: Deployment, admin: NonNullable<Gateway['admin']>): object {
  const url = adminUrl(deployment)
  return {
    ...resource(deployment, apiVersion, 'HTTPRoute', { name: `${deployment.name}-admin` }),
    spec: {
      parentRefs: parentRefs(admin),
      hostnames: [url.hostname],
      rules: [forward(deployment, url, ['admin', 'realms', 'resources'])],
    },
  }
}

const backendTls = (deployment: Deployment, { backendCaConfigMap: name }: Gateway): object => ({
  ...resource(deployment, apiVersion, 'BackendTLSPolicy'),
  spec: {
    targetRefs: [{ group: '', kind: 'Service', name: serviceName(deployment) }],
    validation: {
      hostname: backendServerName(deployment).toLowerCase(),
      caCertificateRefs: [{ group: '', kind: 'ConfigMap', name }],
    },
  },
})

/** Routes for a Gateway that exists. The Gateway holds the public certificate. */
export function gatewayRoutes(deployment: Deployment, gateway: Gateway): object[] {
  const { mode } = deployment.proxy
  if (mode === 'passthrough') {
    const hostnames = [...new Set([publicUrl(deployment).hostname, adminUrl(deployment).hostname])]
    return [
      {
        ...resource(deployment, apiVersion, 'TLSRoute'),
        spec: { parentRefs: parentRefs(gateway), hostnames, rules: [{ backendRefs: backendRefs(deployment) }] },
      },
    ]
  }
  return [
    publicRoute(deployment, gateway),
    ...(gateway.admin ? [adminRoute(deployment, gateway.admin)] : []),
    ...(mode === 'reencrypt' ? [backendTls(deployment, gateway)] : []),
  ]
}
