import { clusterUsesTls, nodesServeTls } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'

/** An option whose value is a secret, and so comes from the environment. */
export interface SecretOption {
  option: string
  /** The Kubernetes Secret. */
  secret: string | undefined
  key: string
}

export const variableOf = (option: string): string => `KC_${option.toUpperCase().replace(/[-.]/g, '_')}`

export function secretOptions(deployment: Deployment): SecretOption[] {
  const { adminCredentialsSecret, database, cache } = deployment
  const login = (prefix: string, secret: string | undefined): SecretOption[] =>
    ['username', 'password'].map((key) => ({ option: `${prefix}-${key}`, secret, key }))
  const storePasswords = ['key', 'trust'].map((kind) => ({
    option: `cache-embedded-mtls-${kind}-store-password`,
    secret: cache.tls?.stores?.secretName,
    key: `${kind}store-password`,
  }))
  return [
    ...login('bootstrap-admin', adminCredentialsSecret),
    ...(database ? login('db', database.credentialsSecret) : []),
    ...(cache.remote ? login('cache-remote', cache.remote.credentialsSecret) : []),
    ...(cache.tls?.stores && clusterUsesTls(deployment) ? storePasswords : []),
    ...Object.entries(deployment.options ?? {}).flatMap(([option, value]) =>
      typeof value === 'object' ? [{ option, ...value }] : [],
    ),
  ]
}

export type Mount = 'tls' | 'database-ca' | 'client-ca' | 'infinispan-ca' | 'cache-tls'

export const mountPath = (mount: Mount): string => `/mnt/keycloak/${mount}`

/** The Secret behind each folder that a pod reads. */
export function mountedSecrets(deployment: Deployment): Record<Mount, string | undefined> {
  const { tls, proxy, database, cache } = deployment
  const certificate = proxy.mode === 'reencrypt' ? tls.backendSecretName : tls.secretName
  return {
    tls: nodesServeTls(deployment) ? certificate : undefined,
    'database-ca': database?.tls?.caSecret,
    'client-ca': proxy.clientCertificate?.caSecret,
    'infinispan-ca': cache.remote?.caSecret,
    'cache-tls': cache.tls?.stores?.secretName,
  }
}

export interface NodeFiles {
  certificate: string
  key: string
  databaseCa: string | undefined
  clientCa: string | undefined
  infinispanCa: string | undefined
  cacheStores: string | undefined
}

/** Where a node finds its files: in mounted Secrets, or at the definition's paths. */
export function nodeFiles(deployment: Deployment, { inPod }: { inPod: boolean }): NodeFiles {
  const { tls, database, proxy, cache } = deployment
  if (!inPod) {
    return {
      certificate: tls.certificateFile,
      key: tls.keyFile,
      databaseCa: database?.tls?.caFile,
      clientCa: proxy.clientCertificate?.caFile,
      infinispanCa: cache.remote?.caFile,
      cacheStores: cache.tls?.stores?.directory,
    }
  }
  const secrets = mountedSecrets(deployment)
  const authority = (mount: Mount): string | undefined => secrets[mount] && `${mountPath(mount)}/ca.crt`
  return {
    certificate: `${mountPath('tls')}/tls.crt`,
    key: `${mountPath('tls')}/tls.key`,
    databaseCa: authority('database-ca'),
    clientCa: authority('client-ca'),
    infinispanCa: authority('infinispan-ca'),
    cacheStores: secrets['cache-tls'] && mountPath('cache-tls'),
  }
}
