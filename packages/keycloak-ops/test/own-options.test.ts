import { renderDeployment } from '@keelson/keycloak-ops'
import { expect, test } from 'vitest'
import { definition, multiSite, render, resourcesOf } from './support/definitions.js'
import { serverVariants } from './support/variants.js'

const { ownOptions, accelerated } = serverVariants
const all = (kind, ...patches) => resourcesOf(render(...patches)).filter((resource) => resource.kind === kind)
const gateway = { name: 'public', namespace: 'gateways' }
const pathsOf = ({ matches }) => matches.map(({ path }) => path.value)

test('options, features and variables reach the pods, and secrets stay references', () => {
  const [{ data }] = all('ConfigMap', ownOptions, { options: { 'log-file': 'C:\\lög' } })
  expect(data['keycloak.conf'].split('\n')).toEqual(
    expect.arrayContaining([
      'log-console-output=json',
      'db-pool-max-size=30',
      'log-file=C:\\\\l\\u00f6g',
      'features=stateless,token-exchange:v1',
      'features-disabled=impersonation',
    ]),
  )
  const pod = all('StatefulSet', ownOptions)[0].spec.template.spec
  expect(pod.containers[0].env).toEqual(
    expect.arrayContaining([
      { name: 'KC_HTTPS_TRUST_STORE_PASSWORD', valueFrom: { secretKeyRef: { name: 'stores', key: 'password' } } },
      { name: 'JAVA_OPTS_APPEND', value: '-Dprice=$$(cost)' },
      { name: 'API_TOKEN', valueFrom: { secretKeyRef: { name: 'api', key: 'token' } } },
    ]),
  )
  const { nodeSelector, tolerations } = ownOptions.kubernetes
  for (const spec of [pod, all('CronJob', ownOptions)[0].spec.jobTemplate.spec.template.spec]) {
    expect(spec).toMatchObject({ imagePullSecrets: [{ name: 'registry' }], nodeSelector, tolerations })
  }
  expect(all('Keycloak', ownOptions, { kubernetes: { mode: 'operator' } })[0].spec).toMatchObject({
    imagePullSecrets: [{ name: 'registry' }],
    scheduling: { tolerations },
    features: { enabled: ['stateless', 'token-exchange:v1'] },
    additionalOptions: expect.arrayContaining([
      { name: 'db-pool-max-size', value: '30' },
      { name: 'https-trust-store-password', secret: { name: 'stores', key: 'password' } },
    ]),
    unsupported: {
      podTemplate: {
        spec: { nodeSelector, containers: [{ env: expect.arrayContaining([{ name: 'TZ', value: '=' }]) }] },
      },
    },
  })
})

test.each([
  [{ options: { hostname: 'other.example.com' } }, 'already rendered'],
  [{ options: { features: 'docker' } }, 'Use features.enabled'],
  [{ options: { 'https-key-store-password': 'hunter2' } }, 'holds no secret'],
  [{ options: { 'log-level': 'info\ndb=dev-mem' } }, 'one line'],
  [{ options: { 'log-level': '${KC_DB_PASSWORD}' } }, 'would expand'],
  [{ env: { KC_LOG_LEVEL: 'debug' } }, 'Use options.log-level'],
  [{ features: { enabled: ['multi-site'] } }, 'Use cache.remote'],
  [{ features: { enabled: ['admin-api:v1'] }, proxy: { mode: 'passthrough' } }, 'also disabled'],
  [{ kubernetes: { gateway: { ...gateway, admin: gateway } } }, 'must be another Gateway'],
  [{ kubernetes: { gateway }, proxy: { mode: 'reencrypt' } }, 'backendCaConfigMap'],
  [{ kubernetes: { loadBalancer: {} } }, 'must be passthrough'],
  [{ kubernetes: { tolerations: [{ value: 'a' }] } }, 'needs a key'],
])('%j is refused', (patch, reason) => {
  expect(() => render(patch)).toThrow(reason)
})

test('routes replace the Ingress, and only the private Gateway reaches the admin paths', () => {
  const [open, admin] = all('HTTPRoute', ownOptions)
  expect(open.spec.rules.map((rule) => [pathsOf(rule), Boolean(rule.backendRefs)])).toEqual([
    [['/realms', '/resources', '/.well-known', '/lb-check'], true],
    [['/realms/master'], false],
  ])
  expect([admin.spec.parentRefs[0].name, pathsOf(admin.spec.rules[0])]).toEqual([
    'internal',
    ['/admin', '/realms', '/resources'],
  ])
  expect([all('Ingress', ownOptions).length, all('BackendTLSPolicy', ownOptions).length]).toEqual([0, 1])
  expect(all('TLSRoute', { kubernetes: { gateway }, proxy: { mode: 'passthrough' } })).toHaveLength(1)
  const admitted = all('NetworkPolicy', ownOptions)[0].spec.ingress.slice(0, 2)
  expect(
    admitted.map(({ from, ports }) => [
      ports[0].port,
      ...from.flatMap((peer) => Object.values(peer.namespaceSelector.matchLabels)),
    ]),
  ).toEqual([
    [8443, 'envoy', 'gateways'],
    [9000, 'shop'],
  ])
})

test('a stateless cluster has its name and its site check, on 26.7 too', () => {
  const site = { cache: { stateless: true, clusterName: 'east' }, proxy: { servers: [{ host: '10.0.0.1' }] } }
  const files = render(site)
  expect(files['keycloak.conf']).toContain('\nspi-cache-embedded--default--cluster-name=east\n')
  expect(render(site, { version: '26.8.0' })['keycloak.conf']).toContain('\ncache-embedded-cluster-name=east\n')
  for (const path of ['haproxy.cfg', 'nginx-http.conf', 'kubernetes/ingress.yaml'])
    expect(files[path]).toContain('lb-check')
})

test('a fenced site has a tagged load balancer whose probe the network policy admits', () => {
  const { metadata } = all('Service', accelerated).find(({ spec }) => spec.type === 'LoadBalancer')
  expect(Object.values(metadata.annotations)).toEqual(expect.arrayContaining(['site=site-a', '/lb-check']))
  expect(all('NetworkPolicy', accelerated)[0].spec.ingress[0]).toMatchObject({
    from: [{ ipBlock: { cidr: '0.0.0.0/0' } }, {}],
    ports: [{ port: 8443 }],
  })
  expect(renderDeployment(definition(multiSite)).warnings.join()).toContain('Set kubernetes.loadBalancer')
  expect(render(multiSite)['kubernetes/fencing.yaml']).toContain('matchType: "="')
})
