import { createHash } from 'node:crypto'
import { formsCluster, mainPort, nodesServeTls, ports, stackOf } from '../definition/derived.js'
import type { Deployment } from '../definition/schema.js'
import { has } from '../definition/versions.js'
import { mountedSecrets, secretOptions, variableOf } from '../keycloak/inputs.js'
import { keycloakConf } from '../keycloak/keycloak-conf.js'
import { spreadConstraints } from './availability.js'
import {
  containerSecurity,
  headlessServiceName,
  mainPortName,
  podLabels,
  podSecurity,
  resource,
  secretVariable,
  secretVolumes,
} from './metadata.js'
import { literal, ownVariables, placement } from './placement.js'

const clusterPorts = [
  { name: 'jgroups', port: ports.cluster },
  { name: 'jgroups-fd', port: ports.failureDetection },
]

const servicePorts = (deployment: Deployment): { name: string; port: number }[] => [
  { name: mainPortName(deployment), port: mainPort(deployment) },
  { name: 'management', port: ports.management },
]

function clusterVariables(deployment: Deployment): object[] {
  const own = deployment.env?.JAVA_OPTS_APPEND
  const ownProperties = own === undefined || typeof own === 'object' ? [] : [literal(own)]
  if (!formsCluster(deployment)) return ownProperties.map((value) => ({ name: 'JAVA_OPTS_APPEND', value }))
  const hasOption = has(deployment, 'bindAddressOption')
  const properties = [
    ...(hasOption ? [] : ['-Djgroups.bind.address=$(POD_IP)']),
    ...(stackOf(deployment, { inPod: true }) === 'kubernetes'
      ? [`-Djgroups.dns.query=${headlessServiceName(deployment)}.${deployment.namespace}.svc`]
      : []),
    ...ownProperties,
  ]
  return [
    {
      name: hasOption ? variableOf('cache-embedded-network-bind-address') : 'POD_IP',
      valueFrom: { fieldRef: { fieldPath: 'status.podIP' } },
    },
    ...(properties.length > 0 ? [{ name: 'JAVA_OPTS_APPEND', value: properties.join(' ') }] : []),
  ]
}

function container(deployment: Deployment, volumeMounts: object[]): object {
  const probe = (path: string, periodSeconds: number, failureThreshold: number): object => ({
    httpGet: { path, port: 'management', scheme: nodesServeTls(deployment) ? 'HTTPS' : 'HTTP' },
    periodSeconds,
    timeoutSeconds: 5,
    failureThreshold,
  })
  const secrets = secretOptions(deployment).filter(({ secret }) => secret)
  return {
    name: 'keycloak',
    image: deployment.kubernetes.image ?? `quay.io/keycloak/keycloak:${deployment.version}`,
    args: ['start'],
    env: [
      ...secrets.map(({ option, secret, key }) => secretVariable(variableOf(option), secret, key)),
      ...clusterVariables(deployment),
      ...ownVariables(deployment, ['JAVA_OPTS_APPEND']),
    ],
    ports: [...servicePorts(deployment), ...clusterPorts].map(({ name, port }) => ({ name, containerPort: port })),
    // Ten minutes, since a first start or an upgrade migrates the database.
    startupProbe: probe('/health/started', 5, 120),
    livenessProbe: probe('/health/live', 10, 3),
    readinessProbe: probe('/health/ready', 5, 3),
    resources: deployment.computeResources,
    securityContext: containerSecurity,
    volumeMounts: [
      { name: 'config', mountPath: '/opt/keycloak/conf/keycloak.conf', subPath: 'keycloak.conf', readOnly: true },
      ...volumeMounts,
    ],
  }
}

/** The StatefulSet, after the ConfigMap that it reads. */
export function statefulSet(deployment: Deployment): object[] {
  const conf = keycloakConf(deployment, { inPod: true })
  const { volumes, volumeMounts } = secretVolumes(mountedSecrets(deployment))
  const labels = podLabels(deployment)
  const template = {
    // The digest restarts the pods when their configuration changes.
    metadata: { labels, annotations: { 'checksum/config': createHash('sha256').update(conf).digest('hex') } },
    spec: {
      automountServiceAccountToken: false,
      // A service named "kc" would otherwise set KC_* variables.
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 60,
      securityContext: podSecurity,
      ...placement(deployment),
      topologySpreadConstraints: spreadConstraints(deployment),
      containers: [container(deployment, volumeMounts)],
      volumes: [{ name: 'config', configMap: { name: deployment.name } }, ...volumes],
    },
  }
  return [
    { ...resource(deployment, 'v1', 'ConfigMap'), data: { 'keycloak.conf': conf } },
    {
      ...resource(deployment, 'apps/v1', 'StatefulSet', { labels }),
      spec: {
        replicas: deployment.replicas,
        serviceName: headlessServiceName(deployment),
        selector: { matchLabels: labels },
        template,
      },
    },
  ]
}

export function services(deployment: Deployment): object[] {
  const selector = podLabels(deployment)
  return [
    {
      ...resource(deployment, 'v1', 'Service', { labels: selector }),
      spec: { selector, ports: servicePorts(deployment) },
    },
    {
      ...resource(deployment, 'v1', 'Service', { name: headlessServiceName(deployment) }),
      // A pod must find the cluster before it can be ready.
      spec: { clusterIP: 'None', publishNotReadyAddresses: true, selector, ports: clusterPorts },
    },
  ]
}
