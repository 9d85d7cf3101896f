import { renderDeployment } from '@keelson/keycloak-ops'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { definition, multiSite, render, resourcesOf, standalone } from './support/definitions.js'
import { serverVariants } from './support/variants.js'

const servers = [{ host: 'a' }, { host: 'b' }]
const { remote } = multiSite.cache
const certificate = (changes) => ({ trustedAddresses: ['10.0.0.1'], clientCertificate: { caSecret: 'ca', ...changes } })

test.each([
  [{ cache: { mode: 'local' } }, 'replicas: 2 nodes cannot share a local cache'],
  [{ replicas: 1, cache: { mode: 'local' }, proxy: { servers } }, 'proxy.servers: 2 nodes cannot share a local cache'],
  ...['actionTokens', 'authenticationSessions', 'loginFailures', 'work'].map((name) => [
    { cache: { maxCount: { [name]: 1 } } },
    `cache.maxCount.${name}: this cache takes no limit`,
  ]),
  [{ cache: { persistentSessions: false, maxCount: { sessions: 1 } } }, 'an evicted session would be lost'],
  [{ cache: { remote, maxCount: { sessions: 1 } } }, 'only in an embedded cluster'],
  [
    { version: '26.0.8', cache: { stack: 'jdbc-ping' } },
    'cache.stack: needs Keycloak 26.1 or later, but the version is 26.0.8',
  ],
  [{ version: '26.1.0', cache: { tls: { rotationDays: 5 } } }, 'cache.tls: needs Keycloak 26.2'],
  [{ version: '26.3.0', cache: { bindAddress: '10.0.0.1' } }, 'cache.bindAddress: needs Keycloak 26.4'],
  [{ version: '26.5.0', database: { tls: { caSecret: 'ca' } } }, 'database.tls: needs Keycloak 26.6'],
  [{ version: '26.6.0', cache: { stateless: true } }, 'cache.stateless: needs Keycloak 26.7'],
  [{ version: '26.8.0', cache: { stateless: true } }, 'cache.clusterName: must be unique'],
  [{ version: '25.0.6' }, 'version: must be a full Keycloak 26 version'],
  [{ cache: { stack: 'udp' } }, 'needs IP multicast'],
  [{ ...standalone, cache: { stack: 'kubernetes' } }, 'headless service'],
  [{ ...standalone, cache: { stack: 'udp', tls: { enabled: true } } }, 'needs a TCP stack'],
  [{ cache: { remote, persistentSessions: false } }, 'cache.persistentSessions: must be true'],
  [{ cache: { remote, stateless: true } }, 'cache.stateless: belongs to an embedded cluster'],
  [{ cache: { histograms: true } }, 'needs monitoring.enabled'],
  [{ proxy: { mode: 'passthrough', headers: 'xforwarded' } }, 'proxy.headers: cannot work under passthrough'],
  [{ proxy: { mode: 'passthrough', realms: ['acme'] } }, 'proxy.realms: cannot work under passthrough'],
  [{ proxy: { proxyProtocol: true } }, 'is only for passthrough'],
  [{ proxy: { realms: ['Master'] } }, 'master is served only to proxy.adminAddresses'],
  [{ proxy: { headers: 'forwarded' } }, 'a client could forge it'],
  [{ proxy: { clientCertificate: { provider: 'nginx', caSecret: 'ca' } } }, 'needs proxy.trustedAddresses'],
  [{ proxy: certificate({ provider: 'haproxy' }) }, 'the Ingress overwrites only ssl-client-cert'],
  [{ proxy: certificate({ provider: 'nginx', header: 'Authorization' }) }, 'a header that has another use'],
  [{ proxy: { layout: 'primary-backup' } }, 'exactly two proxy.servers'],
  [{ proxy: { servers: [{ host: 'a' }, { host: 'A', port: 8080 }] } }, 'proxy.servers.1: is listed twice'],
  [{ proxy: { servers: [{ host: 'a', port: 9000 }] } }, 'would publish the management port'],
  [{ hostname: 'http://sso.example.com', proxy: { mode: 'reencrypt' } }, 'must be https under reencrypt'],
  [{ hostname: 'sso.example.com/auth' }, 'a path goes in proxy.pathPrefix'],
  [{ hostname: '10.0.0.1' }, 'an Ingress takes no IP address'],
  [{ computeResources: { requests: { memory: '2Gi' }, limits: { memory: '2G' } } }, '2Gi is above the limit of 2G'],
  [{ cache: { tls: { stores: {} } } }, 'cache.tls.stores.secretName: is required on Kubernetes'],
  [{ database: { password: 'inline' } }, 'database: Unrecognized key: "password"'],
  [{ fencing: multiSite.fencing }, 'fencing: needs cache.remote'],
  [{ ...multiSite, fencing: { ...multiSite.fencing, remoteSite: 'site-a' } }, 'must be another site'],
])('refuses %j', (patch, reason) => {
  expect(() => render(patch)).toThrow(
    expect.objectContaining({
      code: 'KEYCLOAK_OPS_INVALID_DEFINITION',
      message: expect.stringContaining(reason as string),
    }),
  )
})

test('the embedded database takes one replica, with a warning', () => {
  const trial = { ...definition(), database: undefined }
  expect(() => renderDeployment(trial)).toThrow('2 nodes cannot share the embedded database')
  expect(renderDeployment({ ...trial, replicas: 1 }).warnings).toEqual([
    expect.stringContaining('only fit for trials'),
    expect.stringContaining('ingress-nginx is retired'),
  ])
})

test.each([
  [{}, []],
  [multiSite, ['Set kubernetes.loadBalancer']],
  [{ version: '26.3.0', cache: { stack: 'kubernetes' } }, []],
  [{ version: '26.8.0', cache: { stateless: true, clusterName: 'east' } }, []],
  [{ cache: { stack: 'kubernetes' } }, ['cache.stack: kubernetes is deprecated']],
  [
    { ...multiSite, version: '26.8.0' },
    ['multi-site and its fencing are deprecated. Use cache.stateless', 'Set kubernetes.loadBalancer'],
  ],
  [{ version: '26.8.0', cache: { persistentSessions: false } }, ['volatile sessions are deprecated']],
  [{ version: '26.0.8' }, ['neither encrypted nor authenticated']],
  [{ version: '26.99.0' }, ['newer than this tool knows']],
  [{ proxy: { mode: 'passthrough' } }, ['the admin API and console are off']],
  [{ proxy: { servers } }, ['proxy.trustedAddresses: is empty']],
])('%j warns of %j', (patch, warnings) => {
  const others = renderDeployment(definition(patch)).warnings.filter(
    (text) => !text.includes('ingress-nginx is retired'),
  )
  expect(others).toEqual(warnings.map((text) => expect.stringContaining(text)))
})

function* textPaths(value, path: string[] = []) {
  if (typeof value === 'string') yield path
  else if (value && typeof value === 'object')
    for (const key of Object.keys(value)) yield* textPaths(value[key], [...path, key])
}

test('no text field takes a character that ends or expands a value in a rendered file', () => {
  const files = { certificateFile: '/a' }
  const fields = [
    definition(serverVariants.everything, {
      tls: { ...files, keyFile: '/a', backendServerName: 'a' },
      database: { databaseName: 'a', tls: { caFile: '/a' } },
      computeResources: { limits: { cpu: '1', memory: '1Gi' } },
      cache: { tls: { stores: { directory: '/a' } } },
      proxy: {
        ...files,
        backendCaFile: '/a',
        servers,
        listen: { address: 'fe80::1' },
        clientCertificate: { header: 'ssl-client-cert', chainPrefix: 'a', caFile: '/a' },
      },
      kubernetes: { image: 'a', ingress: { className: 'a', namespace: 'a' }, backup: { image: 'a', storage: '1Gi' } },
    }),
    definition(multiSite, { fencing: { infinispanNamespace: 'a', webhook: { username: 'a', passwordFile: '/a' } } }),
  ]
  const accepted: string[] = []
  for (const valid of fields) {
    expect(renderDeployment(valid).files).not.toEqual([])
    for (const path of textPaths(valid)) {
      const holder = path.slice(0, -1).reduce((object, key) => object[key], valid)
      const [key, original] = [path.at(-1), holder[path.at(-1)]]
      for (const suffix of [
        '\n',
        '\nx',
        '\rx',
        ' x',
        '"',
        "'",
        '\\',
        ';',
        '#',
        '${x}',
        '%x',
        '{',
        '}',
        ',x',
        '|',
        '\u2028',
      ]) {
        holder[key] = original + suffix
        try {
          renderDeployment(valid)
          accepted.push(JSON.stringify([path.join('.'), suffix]))
        } catch (error) {
          expect((error as Error).message).toContain(path.join('.'))
        }
      }
      holder[key] = original
    }
  }
  expect(accepted).toEqual([])
})

test('an annotation, the only free text, reads back as it was written', () => {
  const parts = fc.constantFrom(
    '\n',
    '\n---\n',
    ': ',
    ' #',
    '"',
    "'",
    ' ',
    '\t',
    'on',
    '1_0',
    '\u0085',
    '\u2028',
    '\0',
    '\ufeff',
    '*a',
    'é😀',
  )
  fc.assert(
    fc.property(fc.string({ unit: parts, maxLength: 5 }), (note) => {
      const files = render({ kubernetes: { ingress: { annotations: { note } } } })
      const ingresses = resourcesOf({ 'kubernetes/ingress.yaml': files['kubernetes/ingress.yaml'] })
      expect(ingresses.map(({ metadata }) => metadata.annotations.note)).toEqual([note, note])
    }),
    { seed: 21, numRuns: 40 },
  )
})
