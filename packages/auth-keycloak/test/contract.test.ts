import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { describeIssuer } from './support/contract.js'
import { clientId, clientSecret, people } from './support/people.js'

describeIssuer('the test issuer', async () => {
  const clients = { billing: { secret: clientSecret } }
  const memberships = new Map()
  const sites = new Map()
  const policy = ({ resource, claims }) => sites.get(resource)?.test(claims.site?.[0] ?? '') ?? true
  const issuer = await startTestIssuer({ realm: 'acme', clientId, clientSecret, clients, policy, pathPrefix: '/auth' })
  return {
    ...issuer,
    healthCheck: issuer.authOptions.healthCheck,
    async signIn(username, azp = 'web', { scopes = [], url } = {}) {
      const { realmRoles: roles, clientRoles, groups } = people[username]
      const audience = azp === 'unmapped' ? Object.keys(clientRoles) : undefined
      const options = {
        username,
        email: `${username}@example.com`,
        azp,
        roles,
        clientRoles,
        groups,
        audience,
        scopes,
        url,
      }
      const organizations = scopes.includes('organization') ? memberships.get(username) : undefined
      return {
        access_token: await issuer.token({ ...options, organizations, lightweight: azp === 'light' }),
        id_token: await issuer.token({ ...options, type: 'ID' }),
        refresh_token: await issuer.token({ ...options, type: 'Refresh' }),
      }
    },
    withoutRealmRoles(username, token, work) {
      issuer.setRoles(token, { clientRoles: people[username].clientRoles })
      return work()
    },
    joinOrganization: (username, alias) => memberships.set(username, [alias]),
    demandSite: (resource, pattern) => sites.set(resource, new RegExp(`^${pattern}$`)),
    async addTenant() {
      const tenant = await issuer.addRealm({ realm: 'tenant' })
      return { ...tenant, token: () => tenant.token(), disable: () => tenant.setEnabled(false) }
    },
    logout: (tokens) => issuer.logout(tokens.access_token),
    setModel: (model) => issuer.setAuthorization(model),
    stop: () => issuer.close(),
  }
})
