import { startKeycloak } from '../../../test/servers/keycloak.js'
import { describeIssuer } from './support/contract.js'
import { createRealm } from './support/real-realm.js'

describeIssuer('Keycloak', async () => {
  const keycloak = await startKeycloak()
  const realm = await createRealm(keycloak)
  const management = new URL(`${keycloak.managementUrl}/health/ready`)
  const providerType = 'org.keycloak.keys.KeyProvider'
  return {
    url: keycloak.url,
    realm: realm.realm,
    healthCheck: {
      protocol: management.protocol.slice(0, -1),
      host: management.hostname,
      port: Number(management.port),
      path: management.pathname,
    },
    signIn: (...args) => realm.signIn(...args),
    async withoutRealmRoles(username, _token, work) {
      const path = `/users/${await realm.idOf(username)}/role-mappings/realm`
      const roles = await (await realm.admin('GET', path)).json()
      await realm.admin('DELETE', path, roles)
      await work().finally(() => realm.admin('POST', path, roles))
    },
    async joinOrganization(username, alias) {
      await realm.admin('PUT', '', { organizationsEnabled: true })
      const made = await realm.admin('POST', '/organizations', {
        name: alias,
        alias,
        domains: [{ name: `${alias}.example` }],
      })
      const id = made.headers.get('location').split('/').pop()
      await realm.admin('POST', `/organizations/${id}/members`, await realm.idOf(username))
    },
    demandSite: (resource, pattern) =>
      realm.importPolicies([
        { name: 'site', type: 'regex', config: { targetClaim: 'site', pattern, targetContextAttributes: 'true' } },
        {
          name: 'on site',
          type: 'resource',
          config: { resources: JSON.stringify([resource]), applyPolicies: '["site"]' },
        },
      ]),
    async addTenant() {
      const tenant = await createRealm(keycloak)
      return {
        realm: tenant.realm,
        token: async () => (await tenant.signIn('ann')).access_token,
        disable: () => tenant.admin('PUT', '', { enabled: false }),
        remove: tenant.remove,
      }
    },
    logout: ({ refresh_token }) => realm.post('logout', { client_id: 'web', refresh_token }),
    setModel: (model) => realm.replaceModel(model),
    rotateKey: () =>
      realm.admin('POST', '/components', {
        name: 'next',
        providerId: 'rsa-generated',
        providerType,
        config: { priority: ['200'] },
      }),
    async withdrawOldKeys() {
      const providers = await (await realm.admin('GET', `/components?type=${providerType}`)).json()
      await realm.admin('DELETE', `/components/${providers.find(({ name }) => name === 'rsa-generated').id}`)
    },
    async stop() {
      await realm.remove()
      await keycloak.stop()
    },
  }
})
