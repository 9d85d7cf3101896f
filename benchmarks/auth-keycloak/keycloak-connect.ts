import { installKeycloakConnect } from '../../test/support/keycloak-connect.js'

interface Token {
  content: { realm_access: { roles: string[] }; resource_access: Record<string, { roles: string[] }> }
}

interface Adapter {
  grantManager: { validateToken(token: Token, type: string): Promise<Token> }
}

const require = await installKeycloakConnect()

/** The check that its middleware makes of a bearer token. */
export function keycloakConnectVerifier(
  url: string,
  realm: string,
  clientId: string,
): (token: string) => Promise<Token> {
  const Keycloak = require('keycloak-connect') as new (options: object, config: object) => Adapter
  const BearerToken = require('keycloak-connect/middleware/auth-utils/token') as new (
    token: string,
    clientId: string,
  ) => Token
  const config = {
    'auth-server-url': url,
    realm,
    resource: clientId,
    'bearer-only': true,
    'verify-token-audience': true,
  }
  const { grantManager } = new Keycloak({}, config)
  return (token) => grantManager.validateToken(new BearerToken(token, clientId), 'Bearer')
}
