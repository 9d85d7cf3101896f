import * as z from '@keelson/core/zod'
import type { Fields } from '../tokens/compact-token.js'
import { TokenError } from '../tokens/token-error.js'
import type { VerifiedToken } from '../tokens/token-verifier.js'
import { credentialsOf, refuseIfRealmClosed, secretAdvice } from './client-calls.js'
import { describeReply, unavailable, type Connection } from './connection.js'

const answerSchema = z.looseObject({ active: z.boolean() })

/** What the token's claims would be if Keycloak issued it now. Throws unless Keycloak says that it is active. */
export async function introspect(connection: Connection, verified: VerifiedToken): Promise<Fields> {
  const { token, realm, endpoints, payload } = verified
  const reply = await connection.request(`${endpoints}/token/introspect`, { token, ...credentialsOf(realm) })
  refuseIfRealmClosed(reply, realm)
  const answer = reply.status === 200 && answerSchema.safeParse(reply.body).data
  if (!answer) throw unavailable(`Could not introspect the token: ${describeReply(reply)}${secretAdvice(reply, realm)}`)
  if (!answer.active) {
    throw new TokenError('inactive', realm.name, 'Keycloak says that the token is not active', {
      hint: `The user has logged out. If every token fails so, put "${realm.access.clientId}" in their audience, and pin Keycloak's hostname when internalUrl is set`,
    })
  }
  // A mapper may write to the token alone, so the token's other claims stay. What grants access comes from the answer alone.
  const {
    realm_access: _realmRoles,
    resource_access: _clientRoles,
    groups: _groups,
    organization: _organization,
    ...kept
  } = payload
  return { ...kept, ...answer, iss: payload.iss, exp: payload.exp }
}
