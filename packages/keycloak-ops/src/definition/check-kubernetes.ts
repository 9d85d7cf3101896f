import { isIP } from 'node:net'
import { checkEntrances } from './check-entrances.js'
import { adminUrl, hasIngress, isHttps, publicUrl } from './derived.js'
import { refuse, refuseAny, warn, type Finding } from './findings.js'
import type { Deployment } from './schema.js'

const units: Record<string, number> = {
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
}

const amountOf = (quantity: string): number => parseFloat(quantity) * (units[quantity.replace(/^[\d.]+/, '')] ?? 1)

function* checkSecrets({ database, cache, proxy, tls, fencing }: Deployment): Iterable<Finding> {
  yield* refuseAny(
    {
      'database.credentialsSecret': database && !database.credentialsSecret,
      'database.tls.caSecret': database?.tls && !database.tls.caSecret,
      'cache.tls.stores.secretName': cache.tls?.stores && !cache.tls.stores.secretName,
      'cache.remote.caSecret': cache.remote?.caFile && !cache.remote.caSecret,
      'proxy.clientCertificate.caSecret': proxy.clientCertificate && !proxy.clientCertificate.caSecret,
      'tls.secretName': proxy.mode === 'passthrough' && !tls.secretName,
      'tls.backendSecretName': proxy.mode === 'reencrypt' && !tls.backendSecretName,
      'fencing.webhook.credentialsSecret': fencing && !fencing.webhook.credentialsSecret,
    },
    'is required on Kubernetes',
  )
}

function* checkIngress(deployment: Deployment): Iterable<Finding> {
  const { proxy, tls, kubernetes } = deployment
  const { clientCertificate: certificate, mode } = proxy
  const turnOff = 'or set kubernetes.ingress.enabled to false'
  yield* refuseAny(
    {
      hostname: isIP(publicUrl(deployment).hostname),
      hostnameAdmin: deployment.hostnameAdmin && isIP(adminUrl(deployment).hostname),
    },
    `an Ingress takes no IP address. Use a DNS name, ${turnOff}`,
  )
  if (proxy.headers === 'forwarded')
    yield refuse(
      'proxy.headers',
      `an Ingress does not overwrite Forwarded, so a client could forge it. Use xforwarded, ${turnOff}`,
    )
  if (proxy.proxyProtocol) yield refuse('proxy.proxyProtocol', `an Ingress does not send it. Leave it out, ${turnOff}`)
  if (
    certificate &&
    mode !== 'passthrough' &&
    (certificate.provider !== 'nginx' || certificate.header.toLowerCase() !== 'ssl-client-cert')
  ) {
    yield refuse(
      'proxy.clientCertificate',
      `the Ingress overwrites only ssl-client-cert, in the nginx format. Use those, ${turnOff}`,
    )
  }
  if (isHttps(deployment) && !tls.secretName && mode !== 'passthrough') {
    yield warn('tls.secretName', "is not set, so the Ingress serves its controller's default certificate")
  }
  if (kubernetes.ingress.controller === 'ingress-nginx') {
    yield warn(
      'kubernetes.ingress',
      'ingress-nginx is retired, and has had no security fixes since March 2026. Use kubernetes.gateway',
    )
    return
  }
  yield* refuseAny(
    { 'proxy.mode': mode !== 'edge', 'proxy.clientCertificate': certificate },
    `needs the annotations of ingress-nginx. Use that controller, ${turnOff}`,
  )
  if (proxy.adminAddresses.length > 0)
    yield warn(
      'proxy.adminAddresses',
      'no Ingress serves them, since only ingress-nginx can be told to check addresses',
    )
  if (!proxy.realms) yield warn('proxy.realms', 'is not set, so this Ingress also publishes the master realm')
}

export function* checkKubernetes(deployment: Deployment): Iterable<Finding> {
  const { computeResources, kubernetes, database } = deployment
  yield* checkSecrets(deployment)
  if (hasIngress(deployment)) yield* checkIngress(deployment)
  yield* checkEntrances(deployment)
  for (const resource of ['cpu', 'memory'] as const) {
    const [request, limit] = [computeResources.requests?.[resource], computeResources.limits?.[resource]]
    if (request && limit && amountOf(request) > amountOf(limit)) {
      yield refuse(`computeResources.requests.${resource}`, `${request} is above the limit of ${limit}`)
    }
  }
  if (!computeResources.limits?.memory)
    yield warn('computeResources.limits.memory', "is not set, so Java sizes its heap from the whole machine's memory")
  if (database?.type === 'mssql' && kubernetes.backup.enabled) {
    yield warn(
      'database.type',
      'SQL Server backs up on the server, so there is no backup job. Set kubernetes.backup.enabled to false',
    )
  }
}
