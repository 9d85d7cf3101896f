import { isIP } from 'node:net'
import { adminUrl, publicUrl } from './derived.js'
import { refuse, refuseAny, warn, type Finding } from './findings.js'
import type { Deployment, Gateway } from './schema.js'

/** A rule has at most 64 matches. */
const mostRealms = 60

function* checkGateway(deployment: Deployment, gateway: Gateway): Iterable<Finding> {
  const { proxy, hostnameAdmin } = deployment
  const { admin, backendCaConfigMap } = gateway
  const isPassthrough = proxy.mode === 'passthrough'
  yield* refuseAny(
    {
      hostname: isIP(publicUrl(deployment).hostname),
      hostnameAdmin: hostnameAdmin && isIP(adminUrl(deployment).hostname),
    },
    'a route takes no IP address. Use a DNS name',
  )
  yield* refuseAny(
    {
      'proxy.headers': proxy.headers === 'forwarded',
      'proxy.proxyProtocol': proxy.proxyProtocol,
      'proxy.clientCertificate': proxy.clientCertificate && !isPassthrough,
    },
    'the Gateway API has no standard way to pass this on, so a client could forge it. Leave it out',
  )
  if ((proxy.realms?.length ?? 0) > mostRealms)
    yield refuse('proxy.realms', `a route holds at most ${mostRealms} realms`)
  if ((proxy.mode === 'reencrypt') !== Boolean(backendCaConfigMap)) {
    yield refuse(
      'kubernetes.gateway.backendCaConfigMap',
      'is required under proxy.mode reencrypt, and has no effect otherwise',
    )
  }
  if (admin && isPassthrough)
    yield refuse('kubernetes.gateway.admin', 'has no effect under passthrough, where a Gateway sees no path')
  const isSameGateway = admin?.name === gateway.name && admin.namespace === gateway.namespace
  if (isSameGateway && (!admin.sectionName || !gateway.sectionName || admin.sectionName === gateway.sectionName)) {
    yield refuse(
      'kubernetes.gateway.admin',
      'must be another Gateway or listener than the public one, which only administrators reach',
    )
  }
  if (proxy.adminAddresses.length > 0 && !admin && proxy.servers.length === 0) {
    yield warn(
      'proxy.adminAddresses',
      'a route cannot check addresses. Name a private Gateway in kubernetes.gateway.admin',
    )
  }
}

/** The ways in that replace the Ingress. */
export function* checkEntrances(deployment: Deployment): Iterable<Finding> {
  const { kubernetes, proxy, fencing } = deployment
  const { gateway, loadBalancer, tolerations = [] } = kubernetes
  if (gateway) yield* checkGateway(deployment, gateway)
  if (loadBalancer && proxy.mode !== 'passthrough') {
    yield refuse('kubernetes.loadBalancer', 'forwards TCP straight to the pods, so proxy.mode must be passthrough')
  }
  if (fencing && !loadBalancer) {
    yield warn(
      'fencing',
      "the accelerator's probe names no host, so it misses a host rule and every report is ignored. Set kubernetes.loadBalancer",
    )
  }
  for (const [index, { key, operator, value, effect, tolerationSeconds }] of tolerations.entries()) {
    const path = `kubernetes.tolerations.${index}`
    if (operator === 'Exists' ? value : !key)
      yield refuse(path, 'needs a key to compare, or the operator Exists and no value')
    if (tolerationSeconds !== undefined && effect !== 'NoExecute')
      yield refuse(path, 'tolerationSeconds needs the effect NoExecute')
  }
}
