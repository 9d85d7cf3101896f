import { adminUrl, hasIngress, isHttps, mainPort, publicUrl } from './derived.js'
import { refuse, refuseAny, warn, type Finding } from './findings.js'
import type { Deployment } from './schema.js'

const reservedHeader =
  /^(host|forwarded|x-forwarded-.*|x-real-ip|cookie|authorization|connection|content-.*|transfer-encoding|ssl-client-verify)$/i

function* checkPassthrough({ proxy, hostnameAdmin }: Deployment): Iterable<Finding> {
  yield* refuseAny(
    {
      'proxy.headers': proxy.headers,
      'proxy.trustedAddresses': proxy.trustedAddresses.length,
      'proxy.realms': proxy.realms,
      'proxy.adminAddresses': proxy.adminAddresses.length,
      'proxy.clientCertificate.provider': proxy.clientCertificate?.provider,
    },
    'cannot work under passthrough, where the proxy neither sees paths nor sets headers',
  )
  if (proxy.exposeAdmin) {
    yield warn('proxy.exposeAdmin', 'everyone who reaches the proxy reaches the admin API and console')
  } else if (hostnameAdmin) {
    yield refuse(
      'hostnameAdmin',
      'has no console to name: under passthrough it is off unless proxy.exposeAdmin is true',
    )
  } else {
    yield warn(
      'proxy.mode',
      'passthrough cannot hide paths, so the admin API and console are off on these nodes. See proxy.exposeAdmin',
    )
  }
}

function* checkClientCertificate(deployment: Deployment): Iterable<Finding> {
  const { clientCertificate, trustedAddresses, servers } = deployment.proxy
  if (!clientCertificate) return
  const path = 'proxy.clientCertificate'
  const { provider, header, chainPrefix, trustProxyVerification } = clientCertificate
  if (!isHttps(deployment)) yield refuse(path, 'needs an https hostname')
  if (!provider) yield refuse(`${path}.provider`, 'is required unless proxy.mode is passthrough')
  if (provider === 'apache' && servers.length > 0) {
    yield refuse(`${path}.provider`, 'apache reads neither the HAProxy nor the NGINX format. Leave out proxy.servers')
  }
  if (trustProxyVerification && provider !== 'nginx')
    yield refuse(`${path}.trustProxyVerification`, 'is only for nginx')
  if (trustedAddresses.length === 0) {
    yield refuse(path, 'needs proxy.trustedAddresses, or anyone who reaches a node could send the header')
  }
  yield* refuseAny(
    { [`${path}.header`]: reservedHeader.test(header), [`${path}.chainPrefix`]: reservedHeader.test(chainPrefix) },
    'names a header that has another use',
  )
}

function* checkTermination(deployment: Deployment): Iterable<Finding> {
  const { proxy, hostnameAdmin } = deployment
  if (proxy.proxyProtocol)
    yield refuse('proxy.proxyProtocol', 'is only for passthrough: Keycloak refuses it together with proxy headers')
  if (proxy.exposeAdmin)
    yield refuse('proxy.exposeAdmin', 'is only for passthrough. List who may administer in proxy.adminAddresses')
  if (proxy.realms?.some((realm) => realm.toLowerCase() === 'master')) {
    yield refuse('proxy.realms', 'master is served only to proxy.adminAddresses')
  }
  if (hostnameAdmin && proxy.adminAddresses.length === 0) {
    yield warn(
      'hostnameAdmin',
      'nobody reaches the admin console through the proxy until proxy.adminAddresses lists them',
    )
  }
  if (proxy.trustedAddresses.length === 0 && (proxy.servers.length > 0 || !hasIngress(deployment))) {
    yield warn(
      'proxy.trustedAddresses',
      'is empty, so Keycloak believes the forwarding headers of anyone who reaches a node',
    )
  }
  yield* checkClientCertificate(deployment)
}

function* checkServers(deployment: Deployment): Iterable<Finding> {
  const { servers, layout } = deployment.proxy
  const endpoints = servers.map(({ host, port = mainPort(deployment) }) => `${host.toLowerCase()} ${port}`)
  for (const [index, { port = mainPort(deployment), managementPort }] of servers.entries()) {
    const path = `proxy.servers.${index}`
    if (endpoints.indexOf(endpoints[index] ?? '') < index) yield refuse(path, 'is listed twice')
    if (port === managementPort)
      yield refuse(path, 'would publish the management port: port and managementPort must differ')
  }
  if (layout !== 'primary-backup') return
  if (servers.length !== 2)
    yield refuse('proxy.layout', 'needs exactly two proxy.servers: the primary, then the backup')
  if (deployment.cache.mode === 'local') {
    yield warn(
      'proxy.layout',
      'the two servers share no cache, so give each its own database. A failover then ends every session, and changes signing keys and user ids',
    )
  }
}

function* checkHostnames(deployment: Deployment): Iterable<Finding> {
  const [main, admin] = [publicUrl(deployment), adminUrl(deployment)]
  if (deployment.hostnameAdmin && admin.hostname === main.hostname)
    yield refuse('hostnameAdmin', 'must be another host name than hostname')
  if (admin.protocol !== main.protocol) yield refuse('hostnameAdmin', 'must have the same scheme as hostname')
  if (isHttps(deployment)) return
  yield deployment.proxy.mode === 'edge'
    ? warn('hostname', 'over plain HTTP, passwords and tokens travel unencrypted')
    : refuse('hostname', `must be https under ${deployment.proxy.mode}`)
}

export function* checkProxy(deployment: Deployment): Iterable<Finding> {
  yield* checkHostnames(deployment)
  yield* checkServers(deployment)
  yield* deployment.proxy.mode === 'passthrough' ? checkPassthrough(deployment) : checkTermination(deployment)
}
