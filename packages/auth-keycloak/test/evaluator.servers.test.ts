import { evaluate, explain, formatPermission } from '@keelson/auth-keycloak/authorization'
import { beforeAll, expect, test } from 'vitest'
import { startKeycloak } from '../../../test/servers/keycloak.js'
import { clientId, people } from './support/people.js'
import { randomModels, requests } from './support/random-models.js'
import { createRealm } from './support/real-realm.js'

let realm
beforeAll(async () => {
  const keycloak = await startKeycloak()
  realm = await createRealm(keycloak)
  return async () => {
    await realm.remove()
    await keycloak.stop()
  }
})

async function askKeycloak(token, request) {
  const response = await realm.post(
    'token',
    {
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      audience: clientId,
      permission: formatPermission(request),
      response_mode: 'permissions',
    },
    { authorization: `Bearer ${token}` },
  )
  const body = await response.json()
  if (response.status === 403) return { granted: false, scopes: [] }
  if (!response.ok) throw new Error(`Keycloak answered ${response.status} ${JSON.stringify(body)}`)
  return { granted: true, scopes: body.flatMap(({ scopes = [] }) => scopes).sort() }
}

test('the evaluator agrees with Keycloak on 2,640 decisions over 60 random models', async () => {
  const callers = await Promise.all(
    Object.entries(people).map(async ([username, person], index) => {
      const azp = index % 2 ? 'web' : 'mobile'
      return { ...person, username, azp, token: (await realm.signIn(username, azp)).access_token }
    }),
  )
  const disagreements = []
  const counts = { granted: 0, denied: 0 }
  for (const model of randomModels(2026, 60)) {
    await realm.replaceModel(model)
    for (const caller of callers) {
      const answers = await Promise.all(requests.map((request) => askKeycloak(caller.token, request)))
      for (const [index, request] of requests.entries()) {
        const ours = evaluate(model, caller, request)
        const theirs = answers[index]
        counts[theirs.granted ? 'granted' : 'denied']++
        if (ours.granted === theirs.granted && ours.scopes.toSorted().join() === theirs.scopes.join()) continue
        disagreements.push(
          `${caller.username} ${formatPermission(request)}: Keycloak ${JSON.stringify(theirs)}\n${explain(ours)}\n${JSON.stringify(model)}`,
        )
      }
    }
  }
  expect(disagreements.slice(0, 3), `${disagreements.length} disagreements`).toEqual([])
  expect(counts.granted + counts.denied).toBe(2640)
  expect(Math.min(counts.granted, counts.denied)).toBeGreaterThan(500)
})
