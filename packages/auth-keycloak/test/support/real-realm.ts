import { randomUUID } from 'node:crypto'
import { toKeycloakImport } from '@keelson/auth-keycloak/authorization'
import { callKeycloakAdmin } from '../../../../test/servers/keycloak.js'
import { clientId, clientRoles, clientSecret, people, realmRoles } from './people.js'

const audienceMapper = {
  name: 'audience',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-audience-mapper',
  config: { 'included.client.audience': clientId, 'access.token.claim': 'true' },
}
const groupMapper = {
  name: 'groups',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-group-membership-mapper',
  config: { 'claim.name': 'groups', 'full.path': 'true', 'access.token.claim': 'true' },
}
const publicClient = (id, protocolMappers) => ({
  clientId: id,
  publicClient: true,
  directAccessGrantsEnabled: true,
  protocolMappers,
})
const service = (id) => ({ clientId: id, secret: clientSecret, serviceAccountsEnabled: true })
const named = (names) => names.map((name) => ({ name }))

/** A new realm with the people of `people.ts`. The clients `web` and `mobile` have an audience mapper, and `unmapped` has none. `light` gets lightweight tokens. */
export async function createRealm(keycloak) {
  const realm = `auth-${randomUUID()}`
  await callKeycloakAdmin(keycloak, 'POST', '/realms', {
    realm,
    enabled: true,
    accessTokenLifespan: 900,
    passwordPolicy: 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1)',
    roles: {
      realm: named(realmRoles),
      client: Object.fromEntries(Object.entries(clientRoles).map(([client, roles]) => [client, named(roles)])),
    },
    groups: [{ name: 'staff', subGroups: [{ name: 'berlin' }] }, { name: 'staffing' }],
    clients: [
      { ...service(clientId), authorizationServicesEnabled: true },
      { ...service('billing'), protocolMappers: [audienceMapper] },
      publicClient('web', [audienceMapper, groupMapper]),
      {
        ...publicClient('light', [audienceMapper]),
        attributes: { 'client.use.lightweight.access.token.enabled': 'true' },
      },
      publicClient('mobile', [audienceMapper]),
      publicClient('unmapped', []),
    ],
    users: Object.entries(people).map(([username, person]) => ({
      ...person,
      username,
      enabled: true,
      email: `${username}@example.com`,
      firstName: username,
      lastName: 'Test',
      credentials: [{ type: 'password', value: 'password' }],
    })),
  })
  const admin = (method, path, body?) => callKeycloakAdmin(keycloak, method, `/realms/${realm}${path}`, body)
  const post = (endpoint, form, headers = {}, url = keycloak.url) =>
    fetch(`${url}/realms/${realm}/protocol/openid-connect/${endpoint}`, {
      method: 'POST',
      headers,
      body: new URLSearchParams(form),
    })
  const [api] = await (await admin('GET', `/clients?clientId=${clientId}`)).json()
  return {
    realm,
    admin,
    post,
    async signIn(username, client = 'web', { scopes = [], url = keycloak.url } = {}) {
      const response = await post(
        'token',
        {
          grant_type: 'password',
          client_id: client,
          username,
          password: 'password',
          scope: ['openid', ...scopes].join(' '),
        },
        {},
        url,
      )
      if (!response.ok) throw new Error(`${username} could not sign in: ${await response.text()}`)
      return response.json()
    },
    async idOf(username) {
      return (await (await admin('GET', `/users?exact=true&username=${username}`)).json())[0].id
    },
    importPolicies: (policies) =>
      admin('POST', `/clients/${api.id}/authz/resource-server/import`, { decisionStrategy: 'UNANIMOUS', policies }),
    /** An import never deletes, so this switches authorization off and on, which empties the resource server. */
    async replaceModel(model) {
      for (const authorizationServicesEnabled of [false, true]) {
        await admin('PUT', `/clients/${api.id}`, { ...service(clientId), authorizationServicesEnabled })
      }
      await admin('POST', `/clients/${api.id}/authz/resource-server/import`, toKeycloakImport(model))
    },
    remove: () => admin('DELETE', ''),
  }
}
