import { clusterUsesTls, formsCluster, onKubernetes } from './derived.js'
import { needsVersion, refuse, refuseAny, warn, type Finding } from './findings.js'
import type { Deployment } from './schema.js'
import { has } from './versions.js'

const unboundedCaches = ['actionTokens', 'authenticationSessions', 'loginFailures', 'work']
const sessionCaches = ['sessions', 'clientSessions', 'offlineSessions', 'offlineClientSessions']

function* checkLimits(deployment: Deployment): Iterable<Finding> {
  const { maxCount, persistentSessions } = deployment.cache
  for (const [name, limit] of Object.entries(maxCount)) {
    if (limit === undefined) continue
    const path = `cache.maxCount.${name}`
    if (name === 'crl') yield* needsVersion(deployment, 'crlCache', path)
    if (unboundedCaches.includes(name))
      yield refuse(path, 'this cache takes no limit: it holds the only copy of its entries')
    if (!sessionCaches.includes(name)) continue
    if (!persistentSessions)
      yield refuse(path, 'takes no limit while persistentSessions is false: an evicted session would be lost')
    else if (!formsCluster(deployment))
      yield refuse(path, 'takes a limit only in an embedded cluster, not with a local or remote cache')
  }
}

function* checkStack(deployment: Deployment): Iterable<Finding> {
  const { stack, bindAddress } = deployment.cache
  if (bindAddress) yield* needsVersion(deployment, 'bindAddressOption', 'cache.bindAddress')
  if (!stack) return
  if (stack.startsWith('jdbc-ping')) yield* needsVersion(deployment, 'jdbcPing', 'cache.stack')
  if (stack === 'jdbc-ping') return
  if (stack === 'kubernetes' && !onKubernetes(deployment)) {
    yield refuse('cache.stack', 'finds its nodes through a headless service, but kubernetes.mode is none')
  }
  if (stack !== 'kubernetes' && onKubernetes(deployment)) {
    yield refuse('cache.stack', `${stack} needs IP multicast, which pod networks lack. Leave the stack out`)
  }
  if (has(deployment, stack === 'kubernetes' ? 'kubernetesStackDeprecated' : 'multicastStacksDeprecated')) {
    yield warn('cache.stack', `${stack} is deprecated. Use jdbc-ping`)
  }
}

function* checkClusterTls(deployment: Deployment): Iterable<Finding> {
  const { tls = {}, stack } = deployment.cache
  const { enabled, rotationDays, stores } = tls
  const isWanted = Boolean(enabled ?? rotationDays ?? stores)
  if (enabled === false) {
    yield* refuseAny(
      { 'cache.tls.rotationDays': rotationDays, 'cache.tls.stores': stores },
      'has no effect while cache.tls.enabled is false',
    )
  } else if (isWanted && stack?.endsWith('udp')) {
    yield refuse('cache.tls', `needs a TCP stack, which ${stack} is not`)
  } else if (stores && rotationDays) {
    yield refuse('cache.tls.rotationDays', 'rotates only generated certificates, not your own stores')
  } else if (isWanted && !stores) {
    yield* needsVersion(deployment, 'generatedClusterCertificates', 'cache.tls')
  }
  if (!clusterUsesTls(deployment))
    yield warn('cache.tls', 'traffic between the nodes is neither encrypted nor authenticated')
}

function* checkSites(deployment: Deployment): Iterable<Finding> {
  const { remote, stateless, clusterName, persistentSessions, stack = 'jdbc-ping', mode } = deployment.cache
  if (remote) {
    if (mode === 'local') yield refuse('cache.remote', 'cannot be used with a local cache')
    if (!remote.tls) yield warn('cache.remote.tls', "sessions and Infinispan's credentials travel unencrypted")
    if (has(deployment, 'multiSiteDeprecated'))
      yield warn('cache.remote', 'multi-site and its fencing are deprecated. Use cache.stateless')
  }
  if ((remote ?? stateless) && !persistentSessions) {
    yield refuse('cache.persistentSessions', 'must be true with cache.remote or cache.stateless')
  }
  if (clusterName) yield* needsVersion(deployment, 'clusterName', 'cache.clusterName')
  if (!stateless) return
  yield* needsVersion(deployment, 'stateless', 'cache.stateless')
  if (stack !== 'jdbc-ping') yield refuse('cache.stateless', 'needs the stack jdbc-ping')
  if (!has(deployment, 'statelessSupported')) yield warn('cache.stateless', 'is a preview before Keycloak 26.8')
  if (!clusterName || clusterName === 'ISPN') {
    // Before 26.8 a single cluster runs without a name.
    const report = has(deployment, 'statelessSupported') ? refuse : warn
    yield report('cache.clusterName', 'must be unique to this cluster, and not ISPN, with cache.stateless')
  }
}

export function* checkCache(deployment: Deployment): Iterable<Finding> {
  const { stack, tls, bindAddress, clusterName, stateless, histograms, persistentSessions } = deployment.cache
  yield* checkLimits(deployment)
  yield* checkSites(deployment)
  if (formsCluster(deployment)) {
    yield* checkStack(deployment)
    yield* checkClusterTls(deployment)
  } else {
    yield* refuseAny(
      {
        'cache.stack': stack,
        'cache.tls': tls,
        'cache.bindAddress': bindAddress,
        'cache.clusterName': clusterName,
        'cache.stateless': stateless,
      },
      'belongs to an embedded cluster, and there is none with a local or remote cache',
    )
  }
  if (histograms && !deployment.monitoring.enabled) yield refuse('cache.histograms', 'needs monitoring.enabled')
  if (!persistentSessions && has(deployment, 'volatileSessionsDeprecated')) {
    yield warn('cache.persistentSessions', 'volatile sessions are deprecated')
  }
}
