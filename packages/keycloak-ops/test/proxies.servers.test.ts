import { X509Certificate } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { freePorts } from '../../../test/servers/ports.js'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { render, standalone } from './support/definitions.js'
import { serve } from './support/loopback.js'
import { notRefused, privatePaths, proxies, proxyNames, send, spellingsOf } from './support/proxies.js'

// The nodes here echo any request, so that only the proxy stands between a path and a 200.

let certificates

beforeAll(async () => void (certificates = await makeCertificates()))
afterAll(() => certificates?.remove())

const realm = '/realms/acme/account'

const filesFor = (port, ...patches) =>
  render(
    standalone,
    {
      proxy: {
        listen: { address: '127.0.0.1', port },
        certificateFile: certificates.server.pemFile,
        backendCaFile: certificates.ca.certFile,
      },
    },
    ...patches,
  )

async function startNode(name, certificate, managementCertificate) {
  const node = { health: 200, requests: 0 }
  const main = await serve(({ url, headers }) => (node.requests++, { body: { name, url, headers } }), certificate)
  const management = await serve(
    ({ url }) => ({ status: url === '/health/ready' ? node.health : 404, body: { checks: [{ status: 'UP' }] } }),
    managementCertificate,
  )
  const stop = () => [main, management].forEach((server) => server.stop())
  return Object.assign(node, { stop, server: { host: '127.0.0.1', port: main.port, managementPort: management.port } })
}

async function start(
  name,
  {
    certificate = certificates.server,
    hostnameAdmin = undefined as string | undefined,
    ...proxy
  }: Record<string, unknown> = {},
) {
  const tls = proxy.mode ? [certificate, certificates.server] : []
  const nodes = [await startNode('first', tls[0], tls[1]), await startNode('second', tls[0], tls[1])]
  const { port } = await freePorts(['port'])
  const files = filesFor(port, { hostnameAdmin, proxy: { ...proxy, servers: nodes.map(({ server }) => server) } })
  onTestFinished((await proxies[name].start(files, port)).stop)
  const get = async (path, options = {}) => {
    const { status, headers, body } = await send(port, path, { ca: certificates.ca.cert, ...options })
    return { status, cookie: headers['set-cookie']?.[0], ...(status === 200 && JSON.parse(body)) }
  }
  return { nodes, get, port }
}

describe.each(proxyNames)('%s', (name) => {
  test('accepts every variant', async () => {
    const { port } = await freePorts(['port'])
    const clientCertificate = { caFile: certificates.ca.certFile }
    const terminating = [
      {},
      { proxy: { headers: 'forwarded', pathPrefix: '/auth', realms: ['acme', 'a.b'] } },
      {
        name: 'my-sso',
        hostnameAdmin: 'admin.example.com:8443',
        proxy: { adminAddresses: ['10.0.0.0/8', 'fd00::/8'] },
      },
      { proxy: { trustedAddresses: ['10.0.0.1'], clientCertificate: { ...clientCertificate, provider: name } } },
      { cache: { remote: { host: 'infinispan' } } },
    ]
    const modes = {
      edge: [...terminating, { hostname: 'http://sso.example.com' }],
      reencrypt: terminating,
      passthrough: [{}, { proxy: { proxyProtocol: true, clientCertificate } }],
    }
    for (const [mode, patches] of Object.entries(modes)) {
      for (const [layout, host] of [
        ['balanced', 'localhost'],
        ['primary-backup', '::1'],
      ]) {
        for (const patch of patches) {
          const files = filesFor(port, { proxy: { mode, layout, servers: [{ host: '127.0.0.1' }, { host }] } }, patch)
          await expect(proxies[name].check(files, certificates.folder)).resolves.toBeUndefined()
        }
      }
    }
  })

  test.each([{}, { mode: 'reencrypt', pathPrefix: '/auth', realms: ['acme'] }])(
    'passes only the public paths with %j',
    async (proxy) => {
      const { get, nodes, port } = await start(name, proxy)
      const prefix = proxy.pathPrefix ?? ''
      const others = [
        '/',
        '/realms',
        '/realmsx/acme',
        '/lb-check',
        '/js/keycloak.js',
        ...(proxy.realms ? ['/realms/acme2', '/realms/other'] : []),
      ]
      const paths = [
        ...privatePaths.flatMap((path) => [path, ...spellingsOf(path, prefix)]),
        ...others.map((path) => prefix + path),
      ]
      expect(await notRefused(port, paths, { ca: certificates.ca.cert })).toEqual([])
      expect(nodes.map(({ requests }) => requests)).toEqual([0, 0])
      for (const path of [
        '/realms/acme',
        `${realm}?next=https%3A%2F%2Fa//b/../c;d`,
        '/resources/1/a%20b.css',
        '/.well-known/x',
      ]) {
        expect(await get(prefix + path)).toMatchObject({ status: 200, url: prefix + path })
      }
    },
  )

  test('serves the admin paths only to the listed addresses, on the admin host', async () => {
    const { get } = await start(name, { hostnameAdmin: 'admin.example.com', adminAddresses: ['127.0.0.2'] })
    const [host, localAddress] = ['admin.example.com', '127.0.0.2']
    expect(await get('/admin/realms/acme/roles/a%2Fb', { host, localAddress })).toMatchObject({
      headers: { 'x-forwarded-host': host },
    })
    expect(await get('/realms/master', { localAddress })).toMatchObject({ status: 200 })
    const refused = [
      await get('/admin/realms', { localAddress }),
      await get('/admin/realms', { host, headers: { 'x-forwarded-for': localAddress } }),
      await get('/realms/master', { host }),
      await get('/metrics', { host, localAddress }),
    ]
    expect(refused.map(({ status }) => status)).toEqual([404, 404, 404, 404])
  })

  test.each([
    [
      'xforwarded',
      {
        'x-forwarded-for': '127.0.0.3',
        'x-forwarded-proto': 'https',
        'x-forwarded-host': 'sso.example.com',
        'x-forwarded-port': '443',
      },
    ],
    ['forwarded', { forwarded: 'for=127.0.0.3;proto=https;host="sso.example.com"' }],
  ])('overwrites what a client claims, with %s', async (headers, expected) => {
    const { get } = await start(name, { headers })
    const names = [
      'forwarded',
      'x-real-ip',
      ...['for', 'proto', 'host', 'port', 'prefix'].map((part) => `x-forwarded-${part}`),
    ]
    const forged = {
      ...Object.fromEntries(names.map((name) => [name, ['forged', 'twice']])),
      host: 'forged.example.com',
    }
    const { connection: _, ...seen } = (await get(realm, { headers: forged, localAddress: '127.0.0.3' })).headers
    expect(seen).toEqual({ host: 'sso.example.com', ...expected })
  })

  test('passes on only a client certificate that it verified', async () => {
    const clientCertificate = { provider: name, caFile: certificates.ca.certFile }
    const { get, nodes } = await start(name, { trustedAddresses: ['127.0.0.1'], clientCertificate })
    const { cert, key } = certificates.client
    const headers = { 'ssl-client-cert': 'forged' }
    const seen = (await get(realm, { cert, key, headers })).headers['ssl-client-cert']
    expect(
      name === 'nginx' ? decodeURIComponent(seen) : new X509Certificate(Buffer.from(seen, 'base64')).toString(),
    ).toBe(cert)
    expect((await get(realm, { headers })).headers).not.toHaveProperty('ssl-client-cert')
    // HAProxy ends the handshake, and NGINX answers 400.
    await get(realm, { cert: certificates.untrusted.cert, key: certificates.untrusted.key }).catch(() => {})
    expect(nodes[0].requests + nodes[1].requests).toBe(2)
  })

  test.each(['untrusted', 'misnamed'])('sends nothing to a node with the %s certificate', async (kind) => {
    const { get, nodes } = await start(name, { mode: 'reencrypt', certificate: certificates[kind] })
    expect([502, 503]).toContain((await get(realm)).status)
    expect(nodes.map(({ requests }) => requests)).toEqual([0, 0])
  })

  test.each([{}, { mode: 'passthrough' }])('keeps a client on its node, and uses both, with %j', async (proxy) => {
    const { get } = await start(name, proxy)
    const used = new Set()
    for (let client = 2; client < 22; client++) {
      const localAddress = `127.0.0.${client}`
      const { name: node, cookie = '' } = await get(realm, { localAddress })
      expect(await get(realm, { localAddress, headers: { cookie: cookie.split(';')[0] } })).toMatchObject({
        name: node,
      })
      used.add(node)
    }
    expect([...used].sort()).toEqual(['first', 'second'])
  })

  test.each([{}, { mode: 'passthrough' }])('uses the backup only once the primary is gone, with %j', async (proxy) => {
    const { get, nodes } = await start(name, { ...proxy, layout: 'primary-backup' })
    for (const client of [2, 3, 4, 5])
      expect(await get(realm, { localAddress: `127.0.0.${client}` })).toMatchObject({ name: 'first' })
    nodes[0].stop()
    await expect.poll(() => get(realm)).toMatchObject({ name: 'second' })
  })
})

test('HAProxy leaves a primary that answers 503 with the word UP, and returns when it is ready', async () => {
  const { get, nodes } = await start('haproxy', { layout: 'primary-backup' })
  nodes[0].health = 503
  await expect.poll(() => get(realm)).toMatchObject({ name: 'second' })
  nodes[0].health = 200
  await expect.poll(() => get(realm)).toMatchObject({ name: 'first' })
})
