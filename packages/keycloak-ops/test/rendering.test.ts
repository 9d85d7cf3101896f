import { describe, expect, test } from 'vitest'
import { multiSite, render, resourcesOf, standalone } from './support/definitions.js'
import { serverVariants } from './support/variants.js'

const optionsIn = (conf) =>
  Object.fromEntries([...conf.matchAll(/^([\w-]+)=(.*)$/gm)].map(([, name, value]) => [name, value]))
const optionsOf = (...patches) => optionsIn(render(...patches)['keycloak.conf'])
const byKind = (...patches) => {
  const kinds = {} as Record<string, ReturnType<typeof resourcesOf>>
  for (const resource of resourcesOf(render(...patches))) (kinds[resource.kind] ??= []).push(resource)
  return kinds
}

describe('keycloak.conf', () => {
  test('of a short definition', () => {
    expect(optionsOf()).toEqual({
      db: 'postgres',
      'db-url-host': 'db.example.com',
      'db-url-port': '5432',
      'db-url-database': 'keycloak',
      hostname: 'https://sso.example.com',
      'http-enabled': 'true',
      'health-enabled': 'true',
      'metrics-enabled': 'true',
      'proxy-headers': 'xforwarded',
      'spi-sticky-session-encoder--infinispan--should-attach-route': 'false',
      cache: 'ispn',
      'cache-stack': 'jdbc-ping',
      'cache-embedded-mtls-enabled': 'true',
    })
  })

  test.each([
    [
      'everything',
      serverVariants.everything,
      {
        hostname: 'https://sso.example.com/auth',
        'hostname-admin': 'https://admin.example.com/auth',
        'http-enabled': 'false',
        'http-relative-path': '/auth',
        'http-management-relative-path': '/',
        'proxy-trusted-addresses': '10.0.0.0/8',
        'spi-x509cert-lookup--provider': 'nginx',
        'spi-x509cert-lookup--nginx--ssl-client-cert': 'ssl-client-cert',
        'cache-embedded-offline-client-sessions-max-count': '9',
        'cache-embedded-mtls-key-store-file': '/etc/keycloak/cache-tls/keystore.p12',
        'cache-metrics-histograms-enabled': 'true',
        'db-tls-mode': 'verify-server',
      },
    ],
    [
      'passthrough',
      serverVariants.passthrough,
      { 'features-disabled': 'persistent-user-sessions,admin,admin-api', 'https-client-auth': 'request' },
    ],
    [
      'multi-site',
      multiSite,
      { features: 'multi-site', 'cache-remote-host': 'infinispan', 'cache-remote-tls-enabled': 'true' },
    ],
    [
      '26.0',
      { ...standalone, version: '26.0.8' },
      { 'cache-stack': 'tcp', 'spi-sticky-session-encoder-infinispan-should-attach-route': 'false' },
    ],
  ])('for %s', (_, patch, expected) => {
    expect(optionsOf(patch)).toMatchObject(expected)
  })
})

describe('the StatefulSet', () => {
  test('is selected by its services, budget, policy and monitor, and is probed on the management port', () => {
    const { StatefulSet, Service, PodDisruptionBudget, NetworkPolicy, ServiceMonitor } = byKind(
      serverVariants.everything,
    )
    const { template, serviceName } = StatefulSet[0].spec
    const { labels } = template.metadata
    expect([
      ...Service.map(({ spec }) => spec.selector),
      ...template.spec.topologySpreadConstraints.map(({ labelSelector }) => labelSelector.matchLabels),
      PodDisruptionBudget[0].spec.selector.matchLabels,
      NetworkPolicy[0].spec.podSelector.matchLabels,
    ]).toEqual(Array(6).fill(labels))
    expect(Service[0].metadata.labels).toEqual(ServiceMonitor[0].spec.selector.matchLabels)
    expect(Service[1]).toMatchObject({ metadata: { name: serviceName, namespace: 'no' }, spec: { clusterIP: 'None' } })
    const [{ ports, startupProbe, livenessProbe, readinessProbe }] = template.spec.containers
    expect(ports).toContainEqual({ name: 'management', containerPort: 9000 })
    expect([startupProbe, livenessProbe, readinessProbe].map(({ httpGet }) => httpGet)).toEqual(
      ['started', 'live', 'ready'].map((name) => ({ path: `/health/${name}`, port: 'management', scheme: 'HTTPS' })),
    )
  })

  test('mounts every file that its configuration names, and takes secrets by reference', () => {
    const { StatefulSet, ConfigMap } = byKind(serverVariants.everything)
    const [{ env, volumeMounts }] = StatefulSet[0].spec.template.spec.containers
    const folders = new Set(ConfigMap[0].data['keycloak.conf'].match(/(?<=[=,])\/[\w/-]+(?=\/\w+\.\w+)/g))
    expect([...folders].sort()).toEqual(
      volumeMounts
        .slice(1)
        .map(({ mountPath }) => mountPath)
        .sort(),
    )
    expect(env).toContainEqual({ name: 'KC_DB_PASSWORD', valueFrom: { secretKeyRef: { name: 'db', key: 'password' } } })
    expect(env).toContainEqual({
      name: 'KC_BOOTSTRAP_ADMIN_USERNAME',
      valueFrom: { secretKeyRef: { name: '0123', key: 'username' } },
    })
  })

  test('restarts for a new configuration, but not for a new size', () => {
    const digest = (patch) => byKind(patch).StatefulSet[0].spec.template.metadata.annotations['checksum/config']
    expect(new Set([{}, { replicas: 5 }, { cache: { maxCount: { users: 5 } } }].map(digest)).size).toBe(2)
    expect(digest({ replicas: 5 })).toBe(digest({}))
  })

  test('on 26.0 finds its peers through the headless service', () => {
    const { StatefulSet, ConfigMap } = byKind({ version: '26.0.8' })
    expect(optionsIn(ConfigMap[0].data['keycloak.conf'])['cache-stack']).toBe('kubernetes')
    expect(StatefulSet[0].spec.template.spec.containers[0].env.at(-1).value).toContain(
      'dns.query=keycloak-headless.keycloak.svc',
    )
  })
})

test('the network policy admits each port from its own callers only', () => {
  const rules = (patch) =>
    byKind(patch).NetworkPolicy[0].spec.ingress.map(({ from, ports }) => {
      const sources = from.map(
        ({ namespaceSelector, ipBlock }) =>
          ipBlock?.cidr ?? namespaceSelector?.matchLabels['kubernetes.io/metadata.name'] ?? 'peers',
      )
      return `${sources} > ${ports.map(({ port }) => port)}`
    })
  expect(rules(serverVariants.everything)).toEqual([
    'ingress-nginx,orders > 8443',
    'monitoring > 9000',
    'peers > 7800,57800',
  ])
  const ownProxy = { kubernetes: { ingress: { enabled: false } }, proxy: { trustedAddresses: ['10.0.0.1'] } }
  expect(rules(ownProxy)).toEqual(['10.0.0.1/32 > 8080', '10.0.0.1/32 > 9000', 'peers > 7800,57800'])
})

test('the Ingress publishes the public paths, and the rest only to administrators', () => {
  const routes = (patch) =>
    byKind(patch).Ingress.map(({ metadata, spec }) => [
      metadata.annotations['nginx.ingress.kubernetes.io/whitelist-source-range'],
      ...spec.rules.map(({ host, http }) => `${host} ${http.paths.map(({ path }) => path)}`),
    ])
  expect(routes({})).toEqual([
    [undefined, 'sso.example.com /realms,/resources,/.well-known/'],
    ['127.0.0.1/32', 'sso.example.com /realms/master'],
  ])
  expect(routes(serverVariants.everything)).toEqual([
    [undefined, 'sso.example.com /auth/realms/acme,/auth/resources,/auth/.well-known/'],
    [
      '10.8.0.0/24,fd00::1',
      'sso.example.com /auth/realms/master',
      'admin.example.com /auth/admin,/auth/realms,/auth/resources',
    ],
  ])
})

test.each([
  ['26.5.0', 'v2alpha1'],
  ['26.6.0', 'v2beta1'],
])("the Operator's resource for %s is %s, and replaces the StatefulSet", (version, api) => {
  const kinds = byKind(multiSite, { version, kubernetes: { mode: 'operator' }, proxy: { mode: 'reencrypt' } })
  expect(Object.keys(kinds)).toEqual([
    'Keycloak',
    'PodDisruptionBudget',
    'NetworkPolicy',
    'Ingress',
    'PersistentVolumeClaim',
    'CronJob',
    'PrometheusRule',
    'AlertmanagerConfig',
  ])
  expect(kinds.Keycloak[0]).toMatchObject({
    apiVersion: `k8s.keycloak.org/${api}`,
    spec: {
      instances: 2,
      db: { vendor: 'postgres', host: 'db.example.com', port: 5432, passwordSecret: { name: 'db', key: 'password' } },
      http: { httpEnabled: false, tlsSecret: 'backend-tls' },
      features: { enabled: ['multi-site'] },
      ingress: { enabled: false },
      additionalOptions: expect.arrayContaining([
        { name: 'cache-remote-password', secret: { name: 'infinispan', key: 'password' } },
      ]),
    },
  })
  expect(kinds.Ingress[0].spec.rules[0].http.paths[0].backend.service).toEqual({
    name: 'keycloak-service',
    port: { number: 8443 },
  })
})
