import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { describeIssuer } from './support/contract.js'
import { clientId, clientSecret, people } from './support/people.js'

describeIssuer('the test issuer', async () => {
  const clients = { billing: { secret: clientSecret } }
  const issuer = await startTestIssuer({ realm: 'acme', clientId, clientSecret, clients, pathPrefix: '/auth' })
  return {
    ...issuer,
    healthCheck: issuer.authOptions.healthCheck,
    async signIn(username, azp = 'web') {
      const { realmRoles: roles, clientRoles, groups } = people[username]
      const audience = azp === 'unmapped' ? Object.keys(clientRoles) : undefined
      const options = { username, email: `${username}@example.com`, azp, roles, clientRoles, groups, audience }
      return {
        access_token: await issuer.token(options),
        id_token: await issuer.token({ ...options, type: 'ID' }),
        refresh_token: await issuer.token({ ...options, type: 'Refresh' }),
      }
    },
    logout: (tokens) => issuer.logout(tokens.access_token),
    setModel: (model) => issuer.setAuthorization(model),
    stop: () => issuer.close(),
  }
})
