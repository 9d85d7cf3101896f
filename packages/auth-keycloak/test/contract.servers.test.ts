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
    signIn: (username, client) => realm.signIn(username, client),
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
