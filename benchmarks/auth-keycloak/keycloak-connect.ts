import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

interface Token {
  content: { realm_access: { roles: string[] }; resource_access: Record<string, { roles: string[] }> }
}

interface Adapter {
  grantManager: { validateToken(token: Token, type: string): Promise<Token> }
}

const pinned = 'keycloak-connect@26.1.1'
const folder = fileURLToPath(new URL(`../../.cache/benchmarks/${pinned}/`, import.meta.url))

/** It is no dependency of the workspace, because it brings chromedriver, whose install script downloads a program. */
function load(): NodeJS.Require {
  if (!existsSync(`${folder}node_modules/keycloak-connect`)) {
    execFileSync(
      'npm',
      ['install', '--prefix', folder, '--omit=optional', '--ignore-scripts', '--no-audit', '--silent', pinned],
      { stdio: 'inherit' },
    )
  }
  return createRequire(folder)
}

/** The check that its middleware makes of a bearer token. */
export function keycloakConnectVerifier(
  url: string,
  realm: string,
  clientId: string,
): (token: string) => Promise<Token> {
  const require = load()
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
