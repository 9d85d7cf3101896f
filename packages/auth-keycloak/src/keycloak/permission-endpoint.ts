import * as z from '@keelson/core/zod'
import { formatPermission, type PermissionRequest } from '../authorization/names.js'
import { authError } from '../errors.js'
import { quoteClaim, TokenError } from '../tokens/token-error.js'
import type { VerifiedToken } from '../tokens/token-verifier.js'
import { clientIdOf, credentialsOf, refuseIfRealmClosed, secretAdvice } from './client-calls.js'
import { describeReply, oauthErrorOf, unavailable, type Connection, type Reply } from './connection.js'

export const umaGrantType = 'urn:ietf:params:oauth:grant-type:uma-ticket'

export interface PermissionQuery extends PermissionRequest {
  /** Keycloak fails on a value that is not a list. */
  claims?: Record<string, string[]>
}

/** `unknown` says that Keycloak has no such resource, or that the resource has no such scope. */
export type PermissionAnswer = 'granted' | 'denied' | 'unknown'

const grantsSchema = z.array(
  z.object({ rsid: z.string().optional(), rsname: z.string().optional(), scopes: z.array(z.string()).default([]) }),
)

function send(
  connection: Connection,
  { token, realm, endpoints }: VerifiedToken,
  query: PermissionQuery,
): Promise<Reply> {
  const form = {
    grant_type: umaGrantType,
    audience: clientIdOf(realm),
    permission: formatPermission(query),
    response_mode: 'permissions',
    response_include_resource_name: 'true',
  }
  if (!query.claims) return connection.request(`${endpoints}/token`, form, { authorization: `Bearer ${token}` })
  // Keycloak takes no claims from a public client, which the user's usually is. So this service asks in its own name.
  return connection.request(`${endpoints}/token`, {
    ...form,
    ...credentialsOf(realm),
    subject_token: token,
    claim_token: Buffer.from(JSON.stringify(query.claims)).toString('base64url'),
    claim_token_format: 'urn:ietf:params:oauth:token-type:jwt',
  })
}

/** Grants only when Keycloak's answer names the very resource and scope. */
export async function askPermission(
  connection: Connection,
  verified: VerifiedToken,
  query: PermissionQuery,
): Promise<PermissionAnswer> {
  const { resource, scope, claims } = query
  const { realm } = verified
  const reply = await send(connection, verified, query)
  refuseIfRealmClosed(reply, realm)
  const grants = reply.status === 200 && grantsSchema.safeParse(reply.body).data
  if (grants) {
    const isGranted = grants.some(
      ({ rsid, rsname, scopes }) =>
        (rsname === resource || rsid === resource) && (scope === undefined || scopes.includes(scope)),
    )
    return isGranted ? 'granted' : 'denied'
  }
  const { status } = reply
  const error = oauthErrorOf(reply)
  if (status === 403 && error === 'access_denied') return 'denied'
  if (status === 400 && (error === 'invalid_resource' || error === 'invalid_scope')) return 'unknown'
  const isTokenRefused = claims
    ? status === 400 && error === 'unauthorized_client'
    : (status === 400 || status === 401) && error === 'invalid_grant'
  if (isTokenRefused) {
    throw new TokenError('inactive', realm.name, 'Keycloak refused the token in a permission request', {
      hint: "The user has logged out. If every token fails so, and internalUrl is set, pin Keycloak's hostname to its public URL",
    })
  }
  const failure = `Could not check ${quoteClaim(formatPermission(query))}: ${describeReply(reply)}`
  if (status !== 400) throw unavailable(failure + (claims ? secretAdvice(reply, realm) : ''))
  throw authError('MISCONFIGURED', `${failure}. The client "${clientIdOf(realm)}" needs authorization switched on`)
}
