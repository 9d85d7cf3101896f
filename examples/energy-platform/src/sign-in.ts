import { authPlugin, type KeycloakAuth } from '@keelson/auth-keycloak'
import type { TestIssuer } from '@keelson/auth-keycloak/testing'
import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { authorizationOf, loadRealm, provisioningPlugin } from '@keelson/keycloak-admin'
import * as z from 'zod'

export const clientId = 'platform-api'

export type SignIn = { auth: KeycloakAuth } & ({ issuer: TestIssuer } | { issuer?: undefined; realmUrl: string })

const realmFile = new URL('../realm.yaml', import.meta.url)

/** With Keycloak in the settings, the realm is applied to it. Without, the test issuer answers from the same file. */
export async function startSignIn(use: Use, config: Config, env: NodeJS.ProcessEnv): Promise<SignIn> {
  if (config.has('Keycloak:Url')) {
    if (config.has('Provisioning'))
      await use('provisioning', provisioningPlugin({ definition: realmFile, env }), { startTimeoutMs: 180_000 })
    const realm = env.REALM ?? 'energy'
    const auth = await use('keycloak', authPlugin({ clientId, realms: [realm] }))
    return { auth, realmUrl: `${config.section('Keycloak:Url', z.url()).replace(/\/$/, '')}/realms/${realm}` }
  }
  const { startTestIssuer } = await import('@keelson/auth-keycloak/testing')
  const definition = await loadRealm(realmFile, { env, unsetVariables: 'keep' })
  const issuer = await use(
    'test issuer',
    await startTestIssuer({ realm: definition.realm, clientId, authorization: authorizationOf(definition) }),
  )
  return { issuer, auth: await use('keycloak', authPlugin(issuer.authOptions)) }
}
