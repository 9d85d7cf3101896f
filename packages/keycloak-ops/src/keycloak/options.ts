import {
  adminUrl,
  bracketed,
  clusterUsesTls,
  databasePorts,
  formsCluster,
  nodesServeTls,
  publicUrl,
  stackOf,
} from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { has } from '../definition/versions.js'
import { nodeFiles, type NodeFiles } from './inputs.js'

/** An option that is undefined or empty is left out. */
type Options = Record<string, string | number | boolean | undefined>

const list = (...items: (string | false | undefined)[]): string => items.filter(Boolean).join(',')

const spi = (deployment: Deployment, ...parts: string[]): string =>
  `spi-${parts.join(has(deployment, 'doubleDashSpiNames') ? '--' : '-')}`

function databaseOptions({ database }: Deployment, files: NodeFiles): Options {
  if (!database) return { db: 'dev-file' }
  return {
    db: database.type,
    'db-url-host': bracketed(database.host),
    'db-url-port': database.port ?? databasePorts[database.type],
    'db-url-database': database.databaseName,
    'db-tls-mode': database.tls && 'verify-server',
    'db-tls-trust-store-file': files.databaseCa,
  }
}

function httpOptions(deployment: Deployment, files: NodeFiles): Options {
  const { pathPrefix = '' } = deployment.proxy
  return {
    hostname: publicUrl(deployment).origin + pathPrefix,
    'hostname-admin': deployment.hostnameAdmin && adminUrl(deployment).origin + pathPrefix,
    'http-enabled': !nodesServeTls(deployment),
    ...(nodesServeTls(deployment) && {
      'https-certificate-file': files.certificate,
      'https-certificate-key-file': files.key,
    }),
    'http-relative-path': pathPrefix,
    // The management port would inherit the prefix, and move the probes.
    'http-management-relative-path': pathPrefix && '/',
    'health-enabled': true,
    // Readiness looks at the database only while metrics are on. They stay on the management port.
    'metrics-enabled': true,
  }
}

function clientCertificateOptions(deployment: Deployment): Options {
  if (!deployment.proxy.clientCertificate) return {}
  const { provider, header, chainPrefix, chainLength, trustProxyVerification } = deployment.proxy.clientCertificate
  if (!provider) return { 'https-client-auth': 'request', 'https-management-client-auth': 'none' }
  const option = (name: string): string => spi(deployment, 'x509cert-lookup', provider, name)
  return {
    [spi(deployment, 'x509cert-lookup', 'provider')]: provider,
    [option('ssl-client-cert')]: header,
    [option('ssl-cert-chain-prefix')]: chainPrefix,
    [option('certificate-chain-length')]: chainLength,
    [option('trust-proxy-verification')]: trustProxyVerification || undefined,
  }
}

function proxyOptions(deployment: Deployment): Options {
  const { mode, headers = 'xforwarded', trustedAddresses, proxyProtocol } = deployment.proxy
  return {
    'proxy-headers': mode === 'passthrough' ? undefined : headers,
    'proxy-trusted-addresses': list(...trustedAddresses),
    'proxy-protocol-enabled': proxyProtocol || undefined,
    // The proxies keep a client on its node by themselves, so the session cookie need not name one.
    [spi(deployment, 'sticky-session-encoder', 'infinispan', 'should-attach-route')]: false,
    ...clientCertificateOptions(deployment),
  }
}

function clusterOptions(deployment: Deployment, { cacheStores }: NodeFiles, inPod: boolean): Options {
  const { tls, bindAddress, clusterName } = deployment.cache
  return {
    'cache-stack': stackOf(deployment, { inPod }),
    [has(deployment, 'clusterNameOption')
      ? 'cache-embedded-cluster-name'
      : 'spi-cache-embedded--default--cluster-name']: clusterName,
    'cache-embedded-network-bind-address': inPod ? undefined : bindAddress,
    'cache-embedded-mtls-enabled': clusterUsesTls(deployment),
    'cache-embedded-mtls-rotation-interval-days': tls?.rotationDays,
    'cache-embedded-mtls-key-store-file': cacheStores && `${cacheStores}/keystore.p12`,
    'cache-embedded-mtls-trust-store-file': cacheStores && `${cacheStores}/truststore.p12`,
  }
}

function cacheOptions(deployment: Deployment, files: NodeFiles, inPod: boolean): Options {
  const { mode, maxCount, remote, histograms } = deployment.cache
  const limitOption = (name: string): string =>
    `cache-embedded-${name.replace(/[A-Z]/g, '-$&').toLowerCase()}-max-count`
  return {
    cache: mode === 'local' ? 'local' : 'ispn',
    ...(formsCluster(deployment) && clusterOptions(deployment, files, inPod)),
    ...Object.fromEntries(Object.entries(maxCount).map(([name, limit]) => [limitOption(name), limit])),
    'cache-remote-host': remote?.host,
    'cache-remote-port': remote?.port,
    'cache-remote-tls-enabled': remote?.tls,
    'cache-metrics-histograms-enabled': histograms || undefined,
  }
}

export function derivedFeatures({ cache, proxy }: Deployment): { enabled: string[]; disabled: string[] } {
  const hidesAdmin = proxy.mode === 'passthrough' && !proxy.exposeAdmin
  return {
    enabled: [...(cache.remote ? ['multi-site'] : []), ...(cache.stateless ? ['stateless'] : [])],
    disabled: [
      ...(cache.persistentSessions ? [] : ['persistent-user-sessions']),
      ...(hidesAdmin ? ['admin', 'admin-api'] : []),
    ],
  }
}

function featureOptions(deployment: Deployment): Options {
  const derived = derivedFeatures(deployment)
  const { enabled = [], disabled = [] } = deployment.features ?? {}
  return {
    features: list(...new Set([...derived.enabled, ...enabled])),
    'features-disabled': list(...new Set([...derived.disabled, ...disabled])),
  }
}

/** The options that follow from the definition's own keys. */
export function derivedOptions(deployment: Deployment, { inPod }: { inPod: boolean }): Map<string, string> {
  const files = nodeFiles(deployment, { inPod })
  const options: Options = {
    ...databaseOptions(deployment, files),
    ...httpOptions(deployment, files),
    ...proxyOptions(deployment),
    ...cacheOptions(deployment, files, inPod),
    ...featureOptions(deployment),
    'truststore-paths': list(files.clientCa, files.infinispanCa),
  }
  const entries = Object.entries(options).map(([name, value = '']) => [name, String(value)] as const)
  return new Map(entries.filter(([, value]) => value !== ''))
}

/** Keycloak's options by name, without the secret ones. */
export function keycloakOptions(deployment: Deployment, place: { inPod: boolean }): Map<string, string> {
  const options = derivedOptions(deployment, place)
  for (const [name, value] of Object.entries(deployment.options ?? {})) {
    if (typeof value === 'object') continue
    options.set(name, name === 'truststore-paths' ? list(options.get(name), String(value)) : String(value))
  }
  return options
}
