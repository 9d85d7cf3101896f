import { X509Certificate } from 'node:crypto'
import { mkdir, readdir, utimes, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { run } from '../../../test/servers/commands.js'
import { isListening } from '../../../test/servers/listening.js'
import { freePorts } from '../../../test/servers/ports.js'
import { postgresCommand, startPostgres } from '../../../test/servers/postgres.js'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { render, resourcesOf } from './support/definitions.js'
import { admin, buildKeycloak, nodePorts, redirectUri, user } from './support/keycloak-nodes.js'
import { notRefused, privatePaths, proxies, proxyNames, send, spellingsOf } from './support/proxies.js'
import { serverVariants } from './support/variants.js'

const cleanUps: (() => Promise<unknown>)[] = []
const adminAddress = '127.0.0.2'
const patience = { timeout: 90_000, interval: 250 }
let certificates, postgres, nodes, listen, filesFor, keycloak

const through = (proxy, path, options = {}) => send(listen[proxy], path, { ca: certificates.ca.cert, ...options })
const token = (proxy, realm, form, options = {}) =>
  through(proxy, `/realms/${realm}/protocol/openid-connect/token`, { form, ...options })

beforeAll(async () => {
  certificates = await makeCertificates()
  cleanUps.push(certificates.remove)
  postgres = await startPostgres()
  cleanUps.push(postgres.stop)
  listen = await freePorts(proxyNames)
  nodes = [await nodePorts(), await nodePorts()]
  filesFor = (proxy) =>
    render({
      hostnameAdmin: 'admin.example.com',
      database: { host: '127.0.0.1', port: postgres.port, databaseName: 'postgres' },
      monitoring: { enabled: true },
      kubernetes: { ingress: { enabled: false } },
      cache: {
        bindAddress: '127.0.0.1',
        histograms: true,
        tls: { rotationDays: 10 },
        maxCount: { users: 500, crl: 10, offlineClientSessions: 100 },
      },
      proxy: {
        trustedAddresses: ['127.0.0.1'],
        adminAddresses: [adminAddress],
        clientCertificate: { provider: proxy, caSecret: 'client-ca', caFile: certificates.ca.certFile },
        listen: { address: '127.0.0.1', port: listen[proxy] },
        certificateFile: certificates.server.pemFile,
        servers: nodes.map(({ port, managementPort }) => ({ host: '127.0.0.1', port, managementPort })),
      },
    })
  keycloak = await buildKeycloak(filesFor('haproxy')['keycloak.conf'])
  cleanUps.push(keycloak.remove)
  for (const node of nodes) {
    node.process = await keycloak.start(node, { env: { KC_DB_USERNAME: postgres.user, KC_DB_PASSWORD: 'unchecked' } })
    cleanUps.push(node.process.stop)
  }
  for (const proxy of proxyNames) cleanUps.push((await proxies[proxy].start(filesFor(proxy), listen[proxy])).stop)
})

afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp()
})

/** Signs in as a browser does, and tells which node HAProxy chose. */
async function signIn() {
  const jar = new Map()
  const browse = async (path, form?) => {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ')
    const response = await through('haproxy', path, { form, headers: { cookie } })
    for (const line of response.headers['set-cookie'] ?? [])
      jar.set(...(/^([^=]+)=([^;]*)/.exec(line)!.slice(1) as [string, string]))
    return response
  }
  const client = { client_id: 'app', redirect_uri: redirectUri }
  const page = await browse(
    `/realms/acme/protocol/openid-connect/auth?${new URLSearchParams({ ...client, response_type: 'code' }).toString()}`,
  )
  const route = jar.get('KC_ROUTE')
  const action = new URL(/action="([^"]+)"/.exec(page.body)![1].replaceAll('&amp;', '&'))
  expect(action.origin).toBe('https://sso.example.com')
  expect((await browse(/href="(\/resources\/[^"]+\.css)"/.exec(page.body)![1])).status).toBe(200)
  const redirect = await browse(action.pathname + action.search, user)
  const code = new URL(redirect.headers.location).searchParams.get('code')
  const tokens = await browse('/realms/acme/protocol/openid-connect/token', {
    ...client,
    grant_type: 'authorization_code',
    code,
  })
  expect([tokens.status, jar.get('KC_ROUTE')]).toEqual([200, route])
  return { route, tokens: JSON.parse(tokens.body) }
}

test('the two nodes form one cluster', async () => {
  for (const { managementPort } of nodes) {
    await expect
      .poll(async () => (await send(managementPort, '/metrics')).body, patience)
      .toMatch(/^vendor_cluster_size\{.*\} 2(\.0)?$/m)
  }
})

test.each(proxyNames)('%s serves the realm, and no spelling of a private path', async (proxy) => {
  const discovery = await through(proxy, '/realms/acme/.well-known/openid-configuration')
  expect(JSON.parse(discovery.body).issuer).toBe('https://sso.example.com/realms/acme')
  expect((await through(proxy, '/.well-known/oauth-authorization-server/realms/acme')).status).toBe(200)
  expect((await send(nodes[0].port, '/admin/master/console/')).status).toBe(200)
  const paths = privatePaths.flatMap((path) => spellingsOf(path))
  expect(await notRefused(listen[proxy], paths, { ca: certificates.ca.cert })).toEqual([])
})

test.each(proxyNames)("%s lets an administrator in, who sees a user's true address", async (proxy) => {
  const forged = { 'x-forwarded-for': '203.0.113.9', forwarded: 'for=203.0.113.9' }
  const login = await token(
    proxy,
    'acme',
    { grant_type: 'password', client_id: 'app', ...user },
    { localAddress: '127.0.0.3', headers: forged },
  )
  const asAdmin = { localAddress: adminAddress }
  const adminLogin = await token(proxy, 'master', { grant_type: 'password', client_id: 'admin-cli', ...admin }, asAdmin)
  const call = {
    host: 'admin.example.com',
    headers: { authorization: `Bearer ${JSON.parse(adminLogin.body).access_token}` },
  }
  const read = async (path) =>
    JSON.parse((await through(proxy, `/admin/realms/acme${path}`, { ...call, ...asAdmin })).body)
  const [{ id }] = await read('/users?username=ann')
  expect(await read(`/users/${id}/sessions`)).toContainEqual(
    expect.objectContaining({ id: JSON.parse(login.body).session_state, ipAddress: '127.0.0.3' }),
  )
  expect((await through(proxy, '/admin/master/console/', { ...call, ...asAdmin })).status).toBe(200)
  expect((await through(proxy, '/admin/realms/acme', call)).status).toBe(404)
})

test('a client signs in with its certificate through HAProxy, and not with a copy in a header', async () => {
  const { cert, key } = certificates.client
  const form = { grant_type: 'client_credentials', client_id: 'machine' }
  expect((await token('haproxy', 'acme', form, { cert, key })).status).toBe(200)
  const headers = { 'ssl-client-cert': new X509Certificate(cert).raw.toString('base64') }
  expect((await token('haproxy', 'acme', form, { headers })).status).toBe(401)
})

test('Keycloak knows every option that is rendered for its version', async () => {
  const help = await keycloak.kc('start', '--help-all')
  const configurations = Object.values(serverVariants).map((patch) => render(patch)['keycloak.conf'])
  const names = new Set(configurations.flatMap((conf) => conf.match(/^(?!spi-)[\w-]+(?==)/gm)))
  expect(names.size).toBeGreaterThan(35)
  expect([...names].filter((name) => !help.includes(`--${name} `))).toEqual([])
})

test("the backup job's script dumps the database, and drops old dumps only after a good one", async () => {
  const job = resourcesOf(filesFor('haproxy')).find(({ kind }) => kind === 'CronJob')
  const [{ command, env }] = job.spec.jobTemplate.spec.template.spec.containers
  const cwd = join(certificates.folder, 'backup')
  await mkdir(cwd)
  await writeFile(join(cwd, 'keycloak-old.dump'), '')
  await utimes(join(cwd, 'keycloak-old.dump'), 0, 0)
  const variables = { ...Object.fromEntries(env.map(({ name, value }) => [name, value])), PATH: process.env.PATH }
  const dump = (DB_USER) => run(command[0], command.slice(1), { cwd, env: { ...variables, DB_USER } })
  const dumps = async () => (await readdir(cwd)).filter((name) => name.endsWith('.dump'))

  await expect(dump('stranger')).rejects.toThrow('"stranger" does not exist')
  expect(await dumps()).toEqual(['keycloak-old.dump'])
  await dump(postgres.user)
  expect(await readdir(cwd)).toEqual([expect.stringMatching(/^keycloak-\d{8}T\d{6}Z\.dump$/)])
  expect(await run(postgresCommand('pg_restore'), ['--list', ...(await dumps())], { cwd })).toContain(
    'TABLE DATA public user_entity',
  )
})

test('a session still refreshes after the node that served its sign-in is killed', async () => {
  const { route, tokens } = await signIn()
  const victim = nodes[Number(route.replace('node', '')) - 1]
  expect(await isListening(victim.port)).toBe(true)
  process.kill(-victim.process.pid, 'SIGKILL')
  await expect.poll(() => isListening(victim.port), patience).toBe(false)

  for (const proxy of proxyNames) {
    const form = { grant_type: 'refresh_token', client_id: 'app', refresh_token: tokens.refresh_token }
    let response
    const refresh = async () =>
      (response = await token(proxy, 'acme', form, { headers: { cookie: `KC_ROUTE=${route}` } })).status
    // The survivor may answer 5xx while it takes over the caches. It may never deny the session.
    await expect.poll(refresh, patience).toBeLessThan(500)
    expect([response.status, JSON.parse(response.body).session_state]).toEqual([200, tokens.session_state])
  }
})
