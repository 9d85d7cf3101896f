import { beforeAll, expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { startKubernetesApi } from '../../../test/servers/kubernetes.js'
import { render } from './support/definitions.js'
import { serverVariants } from './support/variants.js'

let kubernetes
beforeAll(async () => (kubernetes = await startKubernetesApi()).stop)

/** Their definitions come with an operator. */
const customKinds = [
  'Keycloak',
  'ServiceMonitor',
  'PrometheusRule',
  'AlertmanagerConfig',
  'HTTPRoute',
  'TLSRoute',
  'BackendTLSPolicy',
]

/** What the server objects to or warns of, when given this text in a namespace that asks for restricted pods. */
async function objectionsTo(manifests) {
  const objections = []
  for (const document of parseAllDocuments(manifests, { version: '1.1' })) {
    const { apiVersion, kind, metadata } = document.toJS()
    if (customKinds.includes(kind)) continue
    const name = metadata.namespace ?? 'keycloak'
    const labels = { 'pod-security.kubernetes.io/warn': 'restricted' }
    const created = await kubernetes.call('POST', '/api/v1/namespaces', JSON.stringify({ metadata: { name, labels } }))
    expect([201, 409]).toContain(created.status)
    const group = apiVersion === 'v1' ? '/api/v1' : `/apis/${apiVersion}`
    const { resources } = JSON.parse((await kubernetes.call('GET', group)).body)
    const plural = resources.find((resource) => resource.kind === kind).name
    const { status, body, warnings } = await kubernetes.call(
      'POST',
      `${group}/namespaces/${name}/${plural}?dryRun=All&fieldValidation=Strict`,
      manifests.slice(document.range[0], document.range[2]),
    )
    objections.push(...warnings, ...(status === 201 ? [] : [JSON.parse(body).message]))
  }
  return objections
}

const variants = {
  ...serverVariants,
  oldest: { version: '26.0.8' },
  operator: { kubernetes: { mode: 'operator' } },
  longestName: { name: 'k'.repeat(30) },
}

test.each(Object.entries(variants))('an API server admits the variant %s without a warning', async (_name, patch) => {
  const manifests = Object.entries(render(patch)).filter(([path]) => path.startsWith('kubernetes/'))
  expect(manifests.length).toBeGreaterThan(0)
  for (const [path, content] of manifests) expect(await objectionsTo(content), path).toEqual([])
})

test.each([
  ['readinessProbe', 'readynessProbe', 'unknown field'],
  ['allowPrivilegeEscalation: false', 'allowPrivilegeEscalation: true', 'would violate PodSecurity'],
  [/containerPort: \d+/, 'containerPort: 70000', 'must be between 1 and 65535'],
])('that check notices %s turned into %s', async (right, wrong, objection) => {
  const broken = render()['kubernetes/statefulset.yaml'].replace(right, wrong)
  expect(await objectionsTo(broken)).toEqual([expect.stringContaining(objection)])
})

const backup = (settings) => ({ kubernetes: { backup: settings } })
const ownProxy = (address) => ({
  proxy: { trustedAddresses: [address] },
  kubernetes: { ingress: { enabled: false } },
})

test.each([
  { hostname: 'SSO.Example.com:8443' },
  { computeResources: { requests: { cpu: '0.25', memory: '1.5Gi' } } },
  { kubernetes: { ingress: { annotations: { 'example.com/a.b_c': 'true' } } } },
  ...['0 2 * * 0', '*/15 0-6,22 1,15 jan-JUN MON-fri', '5/10 2 ? * 6', '@weekly'].map((schedule) =>
    backup({ schedule }),
  ),
  ...['10.0.0.0/8', '10.1.2.3', 'FD00:0::1', 'fd00:0:0:1::/64', '::1'].map(ownProxy),
])('an API server admits what %j renders', async (patch) => {
  for (const [path, content] of Object.entries(render(patch)))
    if (path.startsWith('kubernetes/')) expect(await objectionsTo(content), path).toEqual([])
})

test.each([
  ...[
    '0 2 * * 7',
    '0 24 * * *',
    '60 2 * * *',
    '0 2 0 * *',
    '0 2 * 13 *',
    '0 2 L * *',
    '0 6-2 * * *',
    '*/0 2 * * *',
  ].map((value) => [value, (schedule) => backup({ schedule }), '0 3 * * 1']),
  ['0Gi', (storage) => backup({ storage }), '17Gi'],
  ['a..b/c', (key) => ({ kubernetes: { ingress: { annotations: { [key]: 'x' } } } }), 'a.b/c'],
])('%s is refused, as an API server would', async (wrong, patchWith, right) => {
  const manifests = Object.values(render(patchWith(right))).find((content) => content.includes(right))
  expect(await objectionsTo(manifests)).toEqual([])
  expect(
    await objectionsTo(manifests.replace(new RegExp(`"?${right.replace(/[.*]/g, '\\$&')}"?`), JSON.stringify(wrong))),
  ).toEqual([expect.stringContaining('Invalid value')])
  expect(() => render(patchWith(wrong))).toThrow('kubernetes.')
})

test.each([
  ['10.1.2.3/8', 'one machine or its whole network'],
  ['10.0.1.0/23', 'one machine or its whole network'],
  ['fd00::1/127', 'one machine or its whole network'],
  ['fd00:0:0:1::/63', 'one machine or its whole network'],
  ['::ffff:10.0.0.1/128', 'Write it as IPv4'],
])('the range %s is refused, where an API server only warns', async (range, reason) => {
  const policy = render(ownProxy('10.0.0.0/8'))['kubernetes/network-policy.yaml'].replace('10.0.0.0/8', range)
  expect(await objectionsTo(policy)).toEqual([expect.stringContaining('CIDR value')])
  expect(() => render(ownProxy(range))).toThrow(reason)
  expect(() => render({ proxy: { adminAddresses: [range] } })).toThrow(reason)
})
