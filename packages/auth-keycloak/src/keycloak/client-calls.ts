import { authError } from '../errors.js'
import type { TrustedRealm } from '../realms/trusted-realm.js'
import { TokenError } from '../tokens/token-error.js'
import { realmStateOf, type Reply } from './connection.js'

export function clientIdOf({ access, name }: TrustedRealm): string {
  if (access.clientId !== undefined) return access.clientId
  throw authError('MISCONFIGURED', `Permissions and introspection need a clientId for the realm "${name}"`)
}

/** The form fields with which this service signs in to the realm. */
export function credentialsOf(realm: TrustedRealm): Record<string, string> {
  const { clientSecret } = realm.access
  if (clientSecret !== undefined) return { client_id: clientIdOf(realm), client_secret: clientSecret }
  throw authError('MISCONFIGURED', `Introspection and pushed claims need a clientSecret for the realm "${realm.name}"`)
}

export function secretAdvice({ status }: Reply, realm: TrustedRealm): string {
  return status === 401 || status === 403 ? `. Check the clientSecret of "${clientIdOf(realm)}"` : ''
}

/** A realm that is deleted or disabled is a definite answer about its tokens, and no outage. */
export function refuseIfRealmClosed(reply: Reply, { name }: TrustedRealm): void {
  const state = realmStateOf(reply)
  if (state) throw new TokenError('inactive', name, `Keycloak says that the realm "${name}" ${state}`)
}
