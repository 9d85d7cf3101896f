import type { Deployment } from '../definition/schema.js'
import { has } from '../definition/versions.js'
import { mountedSecrets, secretOptions } from '../keycloak/inputs.js'
import { keycloakOptions } from '../keycloak/options.js'
import { spreadConstraints } from './availability.js'
import { resource, secretVolumes } from './metadata.js'
import { ownVariables, placement } from './placement.js'

/** The Operator's `Keycloak` resource. An option with a field of its own goes there, and the rest in `additionalOptions`. */
export function keycloakResource(deployment: Deployment): object {
  const { database, kubernetes, adminCredentialsSecret } = deployment
  const options = keycloakOptions(deployment, { inPod: true })
  const take = (name: string): string | undefined => {
    const value = options.get(name)
    options.delete(name)
    return value
  }
  const { tls: tlsSecret, ...otherSecrets } = mountedSecrets(deployment)
  // The Operator mounts the certificate and names its files.
  options.delete('https-certificate-file')
  options.delete('https-certificate-key-file')
  const { volumes, volumeMounts } = secretVolumes(otherSecrets)
  const { imagePullSecrets, nodeSelector, tolerations } = placement(deployment)
  const env = ownVariables(deployment)
  const container = { ...(env.length > 0 && { env }), ...(volumes.length > 0 && { volumeMounts }) }
  const pod = { containers: [container], volumes: volumes.length > 0 ? volumes : undefined, nodeSelector }
  const headers = take('proxy-headers')
  const [enabled, disabled] = [take('features')?.split(','), take('features-disabled')?.split(',')]
  const fields = {
    instances: deployment.replicas,
    image: kubernetes.image,
    imagePullSecrets,
    // It would take an image of your own to be built already, and ignore the build-time options.
    startOptimized: false,
    bootstrapAdmin: adminCredentialsSecret && { user: { secret: adminCredentialsSecret } },
    db: {
      vendor: take('db'),
      ...(database && {
        host: take('db-url-host'),
        port: Number(take('db-url-port')),
        database: take('db-url-database'),
        usernameSecret: { name: database.credentialsSecret, key: 'username' },
        passwordSecret: { name: database.credentialsSecret, key: 'password' },
      }),
    },
    hostname: { hostname: take('hostname'), admin: take('hostname-admin') },
    http: { httpEnabled: take('http-enabled') === 'true', tlsSecret },
    proxy: headers && { headers },
    features: (enabled ?? disabled) && { enabled, disabled },
    resources: deployment.computeResources,
    scheduling: { topologySpreadConstraints: spreadConstraints(deployment), tolerations },
    // The Operator's own Ingress publishes every path, and its policy admits every source. Rendered ones replace them.
    ingress: { enabled: false },
    networkPolicy: has(deployment, 'operatorNetworkPolicy') ? { enabled: false } : undefined,
    serviceMonitor: has(deployment, 'operatorServiceMonitor') ? { enabled: false } : undefined,
    unsupported: volumes.length + env.length > 0 || nodeSelector ? { podTemplate: { spec: pod } } : undefined,
  }
  const additionalOptions = [
    ...[...options].map(([name, value]) => ({ name, value })),
    ...secretOptions(deployment)
      .filter(
        ({ option, secret }) => secret && (option.startsWith('cache-') || deployment.options?.[option] !== undefined),
      )
      .map(({ option, secret, key }) => ({ name: option, secret: { name: secret, key } })),
  ]
  const apiVersion = `k8s.keycloak.org/${has(deployment, 'operatorV2beta1') ? 'v2beta1' : 'v2alpha1'}`
  return { ...resource(deployment, apiVersion, 'Keycloak'), spec: { ...fields, additionalOptions } }
}
