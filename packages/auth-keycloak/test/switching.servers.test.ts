import { readFileSync } from 'node:fs'
import { runInNewContext } from 'node:vm'
import { createKeycloakAuth, fromKeycloakJson } from '@keelson/auth-keycloak'
import { defineModel } from '@keelson/auth-keycloak/authorization'
import { requireAuth } from '@keelson/auth-keycloak/express'
import cors from 'cors'
import express from 'express'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { startKeycloak } from '../../../test/servers/keycloak.js'
import { installKeycloakConnect } from '../../../test/support/keycloak-connect.js'
import { alter, serve } from './support/issuer.js'
import { clientId, people } from './support/people.js'
import { createRealm } from './support/real-realm.js'

const page = readFileSync(new URL('../../../docs/from-keycloak-connect.md', import.meta.url), 'utf8')
/** The rows of the manual's table, as source text: keycloak-connect's guard, then Keelson's. */
const rows = [...page.matchAll(/^\| `(keycloak\..*?)` +\| `(requireAuth.*?)` +\|$/gm)].map((match) => match.slice(1))
const both = [
  "keycloak.enforcer(['orders:read', 'gate:open'])",
  "requireAuth(auth, { permissions: [{ resource: 'orders', scope: 'read' }, { resource: 'gate', scope: 'open' }] })",
]

let realm, config
beforeAll(async () => {
  const server = await startKeycloak()
  realm = await createRealm(server)
  await realm.replaceModel(
    defineModel({
      resources: [
        { name: 'orders', scopes: ['read'] },
        { name: 'gate', scopes: ['open'] },
      ],
      policies: [{ type: 'role', name: 'readers', roles: ['viewer'] }],
      permissions: [{ type: 'resource', name: 'read', resources: ['orders'], policies: ['readers'] }],
    }),
  )
  await realm.importPolicies([
    { name: 'site', type: 'regex', config: { targetClaim: 'site', pattern: 'ann', targetContextAttributes: 'true' } },
    { name: 'on site', type: 'resource', config: { resources: '["gate"]', applyPolicies: '["site"]' } },
  ])
  const [{ id }] = await (await realm.admin('GET', `/clients?clientId=${clientId}`)).json()
  // keycloak-connect sends its secret without escaping it.
  await realm.admin('POST', `/clients/${id}/client-secret`)
  const exported = await realm.admin('GET', `/clients/${id}/installation/providers/keycloak-oidc-keycloak-json`)
  config = { ...(await exported.json()), 'bearer-only': true, 'verify-token-audience': false }
  return async () => {
    await realm.remove()
    await server.stop()
  }
})

/** One app with each route guarded twice. Gives the function that asks both guards of a row. */
async function startApp() {
  const Keycloak = (await installKeycloakConnect())('keycloak-connect')
  const keycloak = new Keycloak({}, config)
  const auth = createKeycloakAuth(fromKeycloakJson(config))
  onTestFinished(() => auth.close())
  const app = express().use('/0', keycloak.middleware())
  for (const [row, guards] of [...rows, both].entries()) {
    for (const [side, source] of guards.entries()) {
      const guard = runInNewContext(source, { keycloak, auth, requireAuth })
      app.all(`/${side}/${row}/:id`, guard, cors(), (_request, response) => response.end())
    }
  }
  const url = await serve(app)
  return (row, token, { id = 'ann', ...init } = {}) =>
    Promise.all(
      [0, 1].map(async (side) => {
        const headers = token ? { authorization: `Bearer ${token}` } : {}
        return (await fetch(`${url}/${side}/${row}/${id}`, { headers, ...init })).status
      }),
    )
}

test('both libraries give each user the same answer on each route of the manual', async () => {
  const ask = await startApp()
  const admitted = rows.map(() => [])
  for (const name of Object.keys(people)) {
    const { access_token: token } = await realm.signIn(name)
    for (const row of rows.keys()) {
      const [theirs, ours] = await ask(row, token)
      expect({ name, row, status: ours }).toEqual({ name, row, status: theirs })
      if (ours === 200) admitted[row].push(name)
    }
    expect(await ask(rows.length - 1, token, { id: 'elsewhere' })).toEqual([403, 403])
  }
  const everyone = Object.keys(people)
  expect(admitted).toEqual([everyone, ['cyd'], ['ann'], ['bob'], ['ann'], ['bob', 'cyd'], everyone])
})

test('they differ as the manual says', async () => {
  const ask = await startApp()
  const { access_token: token, id_token: idToken, refresh_token } = await realm.signIn('bob')
  for (const bad of [undefined, idToken, alter(token, 1, { sub: 'x' })]) expect(await ask(0, bad)).toEqual([403, 401])
  expect(await ask(0, (await realm.signIn('bob', 'unmapped')).access_token)).toEqual([200, 401])
  const headers = { origin: 'https://app.example.com', 'access-control-request-method': 'PUT' }
  expect(await ask(0, undefined, { method: 'OPTIONS', headers })).toEqual([403, 204])
  expect(await ask(rows.length, token)).toEqual([200, 403])
  await realm.post('logout', { client_id: 'web', refresh_token })
  expect(await (await startApp())(5, token)).toEqual([403, 401])
})
