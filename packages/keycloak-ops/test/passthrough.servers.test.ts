import { renderDeployment } from '@keelson/keycloak-ops'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { freePorts } from '../../../test/servers/ports.js'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { standalone } from './support/definitions.js'
import { admin, buildKeycloak, user } from './support/keycloak-nodes.js'
import { notRefused, privatePaths, proxies, proxyNames, send, spellingsOf } from './support/proxies.js'

let certificates, keycloak, node, ports, passthrough

beforeAll(async () => {
  certificates = await makeCertificates()
  ports = await freePorts(['port', 'managementPort'])
  const { ca, server } = certificates
  passthrough = (port) => {
    const proxy = {
      mode: 'passthrough',
      proxyProtocol: true,
      pathPrefix: '/auth',
      clientCertificate: { caFile: ca.certFile },
      backendCaFile: ca.certFile,
      listen: { address: '127.0.0.1', port },
      servers: [{ host: '127.0.0.1', ...ports }],
    }
    const tls = { certificateFile: server.certFile, keyFile: server.keyFile }
    const { files } = renderDeployment({
      version: '26.7.3',
      hostname: 'sso.example.com',
      ...standalone,
      cache: { mode: 'local' },
      tls,
      proxy,
    })
    return Object.fromEntries(files.map(({ path, content }) => [path, content]))
  }
  keycloak = await buildKeycloak(passthrough(443)['keycloak.conf'])
  node = await keycloak.start(ports, { ca: ca.cert })
})

afterAll(async () => {
  await node?.stop()
  await Promise.all([keycloak?.remove(), certificates?.remove()])
})

test.each(proxyNames)('passthrough by %s serves the realm, and neither admin, metrics nor health', async (proxy) => {
  const { port } = await freePorts(['port'])
  const running = await proxies[proxy].start(passthrough(port), port)
  onTestFinished(running.stop)
  const through = (path, options = {}) => send(port, path, { ca: certificates.ca.cert, ...options })
  const signIn = (realm, client_id, credentials) =>
    through(`/auth/realms/${realm}/protocol/openid-connect/token`, {
      form: { grant_type: 'password', client_id, ...credentials },
    })
  expect((await signIn('acme', 'app', user)).status).toBe(200)

  // Nothing here can hide the master realm, but even its administrator finds no admin API.
  const headers = {
    authorization: `Bearer ${JSON.parse((await signIn('master', 'admin-cli', admin)).body).access_token}`,
  }
  const paths = privatePaths.filter((path) => path !== '/realms/master')
  const spellings = [...paths, ...paths.flatMap((path) => spellingsOf(path, '/auth'))]
  const answered = await notRefused(port, spellings, { ca: certificates.ca.cert, headers })
  // These reach Keycloak, whose theme handler fails on a few of them.
  expect(answered.filter((line) => !/^500 .*\/auth\/resources\//.test(line))).toEqual([])
  expect(running.log()).not.toContain('DOWN')
})
