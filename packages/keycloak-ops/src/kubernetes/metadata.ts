import { nodesServeTls } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { mountPath, type Mount } from '../keycloak/inputs.js'

type Labels = Record<string, string>

const isOperator = ({ kubernetes }: Deployment): boolean => kubernetes.mode === 'operator'

/** Selects the Keycloak pods and their service. The Operator chooses its own labels. */
export function podLabels(deployment: Deployment): Labels {
  const kind: Labels = isOperator(deployment)
    ? { app: 'keycloak', 'app.kubernetes.io/managed-by': 'keycloak-operator' }
    : { 'app.kubernetes.io/name': 'keycloak' }
  return { ...kind, 'app.kubernetes.io/instance': deployment.name }
}

export const serviceName = (deployment: Deployment): string =>
  isOperator(deployment) ? `${deployment.name}-service` : deployment.name

export const headlessServiceName = ({ name }: Deployment): string => `${name}-headless`

export const mainPortName = (deployment: Deployment): string => (nodesServeTls(deployment) ? 'https' : 'http')

export interface Metadata {
  name?: string
  namespace?: string
  labels?: Labels
  annotations?: Labels
}

/** The head of a resource, named after the deployment unless told otherwise. */
export function resource(deployment: Deployment, apiVersion: string, kind: string, metadata: Metadata = {}): object {
  const { name, namespace } = deployment
  const labels = { 'app.kubernetes.io/instance': name, ...metadata.labels }
  return { apiVersion, kind, metadata: { name, namespace, ...metadata, labels } }
}

export const secretVariable = (name: string, secret: string | undefined, key: string): object => ({
  name,
  valueFrom: { secretKeyRef: { name: secret, key } },
})

export function secretVolumes(secrets: Partial<Record<Mount, string>>): { volumes: object[]; volumeMounts: object[] } {
  const mounts = (Object.keys(secrets) as Mount[]).filter((mount) => secrets[mount])
  // An authority's Secret may also hold its private key, which no pod needs.
  const itemsOf = (mount: Mount): object[] | undefined =>
    mount.endsWith('-ca') ? [{ key: 'ca.crt', path: 'ca.crt' }] : undefined
  return {
    volumes: mounts.map((name) => ({ name, secret: { secretName: secrets[name], items: itemsOf(name) } })),
    volumeMounts: mounts.map((name) => ({ name, mountPath: mountPath(name), readOnly: true })),
  }
}

/** With {@link containerSecurity}, this meets the restricted Pod Security Standard. */
export const podSecurity = {
  runAsNonRoot: true,
  runAsUser: 1000,
  fsGroup: 1000,
  seccompProfile: { type: 'RuntimeDefault' },
}

export const containerSecurity = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } }
