import assert from 'node:assert/strict'
import { once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { WebSocket } from 'ws'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

const sso = 'https://sso.example.com'
const realm = { realm: 'acme', clientId: 'orders-api', clientSecret: 'secret' }
const bearer = (token: string) => ({ headers: { authorization: `Bearer ${token}` } })

const authorization = { enforcementMode: 'PERMISSIVE' as const, resources: [{ name: 'orders', scopes: ['read'] }] }

async function startAuth() {
  const issuer = await startTestIssuer({ ...realm, authorization })
  return { issuer, auth: createKeycloakAuth({ ...issuer.authOptions, policies: { admins: { roles: ['admin'] } } }) }
}

export const guardedRoute: Scene = async ({ run }) => {
  const { token } = await run()
  assert.equal((await fetch('http://127.0.0.1:3000/orders')).status, 401)
  assert.deepEqual(await (await fetch('http://127.0.0.1:3000/orders', bearer(token))).json(), { hello: 'ann' })
}

export const otherFrameworks: Scene = async ({ run }) => {
  const { issuer, auth } = await startAuth()
  const token = await issuer.token({ roles: ['admin'] })
  const { handler } = await run({ auth }, { 'Bearer \\u2026': `Bearer ${token}` })
  assert.equal((await handler(new Request('http://localhost/', bearer(token)))).status, 200)
}

export const requirements: Scene = async ({ run }) => run(await startAuth())

export const tenants: Scene = async ({ run }) => {
  const issuer = await startTestIssuer(realm)
  const { auth } = await run({ findTenant: async () => ({ secret: 'secret' }) }, { [sso]: issuer.url })
  assert.equal((await auth.authenticate(`Bearer ${await issuer.token()}`)).realm, 'acme')
}

export const sockets: Scene = async ({ run }) => {
  const { issuer, auth } = await startAuth()
  const { server, url } = await serve()
  await run({ auth, server })
  const token = await issuer.token({ roles: ['viewer'] })
  await once(new WebSocket(url.replace('http', 'ws'), ['bearer', token]), 'open')
}

export const settings: Scene = async ({ run, block }) => {
  const issuer = await startTestIssuer(realm)
  await writeFile('appsettings.yml', block('internalUrl:').replace('http://keycloak:8080', issuer.url))
  await run()
}

export const keycloakJson: Scene = async ({ run }) => {
  const issuer = await startTestIssuer(realm)
  const adapterFile = { realm: 'acme', 'auth-server-url': issuer.url, resource: 'orders-api', 'bearer-only': true }
  await writeFile('keycloak.json', JSON.stringify(adapterFile))
  const { auth } = await run()
  assert.equal((await auth.authenticate(`Bearer ${await issuer.token()}`)).realm, 'acme')
}

export const tokenSource: Scene = async ({ run }) => {
  const issuer = await startTestIssuer(realm)
  const billing = await serve((request, response) => response.end(request.headers.authorization))
  const replace = { [sso]: issuer.url, 'https://billing.example.com': billing.url }
  const { response, token } = await run({ clientSecret: 'secret' }, replace)
  assert.equal(await response.text(), `Bearer ${token}`)
}
