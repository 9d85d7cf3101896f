import { secretOptions } from '../keycloak/inputs.js'
import { derivedFeatures, derivedOptions } from '../keycloak/options.js'
import { onKubernetes } from './derived.js'
import { refuse, warn, type Finding } from './findings.js'
import type { Deployment } from './schema.js'

/** Options that the probes, ports or checks depend on, even while nothing renders them. */
const keyFor: Record<string, string> = {
  features: 'features.enabled',
  'features-disabled': 'features.disabled',
  'http-port': 'proxy.servers',
  'https-port': 'proxy.servers',
  'http-management-port': 'proxy.servers',
  'http-relative-path': 'proxy.pathPrefix',
  'hostname-admin': 'hostnameAdmin',
  'proxy-headers': 'proxy.headers',
  'proxy-protocol-enabled': 'proxy.proxyProtocol',
}
const featureKeys: Record<string, string> = {
  'multi-site': 'cache.remote',
  stateless: 'cache.stateless',
  'persistent-user-sessions': 'cache.persistentSessions',
}
const looksSecret = /(password|secret|credential|token)$/i
const baseName = (feature: string): string => feature.replace(/:.*/, '')

function* checkOptions(deployment: Deployment): Iterable<Finding> {
  const inPod = onKubernetes(deployment)
  const taken = [
    ...derivedOptions(deployment, { inPod }).keys(),
    ...secretOptions({ ...deployment, options: {} }).map(({ option }) => option),
  ]
  for (const [name, value] of Object.entries(deployment.options ?? {})) {
    const path = `options.${name}`
    const key = Object.hasOwn(keyFor, name) && (inPod || !name.endsWith('-port')) ? keyFor[name] : undefined
    if (key)
      yield refuse(
        path,
        name.endsWith('-port')
          ? 'is fixed on Kubernetes, where the services and probes use it'
          : `has a key of its own. Use ${key}`,
      )
    else if (taken.includes(name) && name !== 'truststore-paths')
      yield refuse(path, 'is already rendered from the rest of the definition. Change it there')
    else if (typeof value === 'string' && looksSecret.test(name))
      yield refuse(path, 'a definition holds no secret. Write { secret: NAME, key: KEY }')
  }
}

function* checkFeatures(deployment: Deployment): Iterable<Finding> {
  const { enabled = [], disabled = [] } = deployment.features ?? {}
  const off = [...disabled, ...derivedFeatures(deployment).disabled]
  for (const [list, features] of Object.entries({ enabled, disabled })) {
    for (const feature of features.map(baseName)) {
      if (Object.hasOwn(featureKeys, feature))
        yield refuse(`features.${list}`, `${feature} has a key of its own. Use ${featureKeys[feature]}`)
      else if (list === 'enabled' && off.includes(feature))
        yield refuse('features.enabled', `${feature} is also disabled, here or by proxy.mode passthrough`)
    }
  }
}

function* checkVariables(deployment: Deployment): Iterable<Finding> {
  const variables = Object.entries(deployment.env ?? {})
  if (variables.length > 0 && !onKubernetes(deployment))
    yield warn('env', 'is rendered only for Kubernetes. Set these where the nodes start')
  for (const [name, value] of variables) {
    const path = `env.${name}`
    if (name.startsWith('KC_'))
      yield refuse(path, `is an option of Keycloak. Use options.${name.slice(3).toLowerCase().replaceAll('_', '-')}`)
    else if (name === 'POD_IP') yield refuse(path, "is taken: it holds the pod's address")
    else if (name === 'JAVA_OPTS_APPEND' && typeof value === 'object')
      yield refuse(path, 'must be text, since the cluster settings are added to it')
    else if (typeof value === 'string' && looksSecret.test(name))
      yield refuse(path, 'a definition holds no secret. Write { secret: NAME, key: KEY }')
  }
}

export function* checkOwnOptions(deployment: Deployment): Iterable<Finding> {
  yield* checkOptions(deployment)
  yield* checkFeatures(deployment)
  yield* checkVariables(deployment)
}
