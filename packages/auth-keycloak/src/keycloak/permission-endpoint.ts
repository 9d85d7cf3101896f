import * as z from 'zod'
import { formatPermission, type PermissionRequest } from '../authorization/names.js'
import { authError } from '../errors.js'
import { TokenError } from '../tokens/token-error.js'
import type { Credential } from '../tokens/token-verifier.js'
import { describeReply, oauthErrorOf, unavailable, type Connection } from './connection.js'

export const umaGrantType = 'urn:ietf:params:oauth:grant-type:uma-ticket'

const grantsSchema = z.array(
  z.object({ rsid: z.string().optional(), rsname: z.string().optional(), scopes: z.array(z.string()).default([]) }),
)

/** Resolves to true only when Keycloak's answer names the very resource and scope. */
export async function askPermission(
  connection: Connection,
  { token, realm }: Credential,
  clientId: string,
  request: PermissionRequest,
): Promise<boolean> {
  const { resource, scope } = request
  const permission = formatPermission(request)
  const reply = await connection.request(
    `${realm.endpoints}/token`,
    {
      grant_type: umaGrantType,
      audience: clientId,
      permission,
      response_mode: 'permissions',
      response_include_resource_name: 'true',
    },
    { authorization: `Bearer ${token}` },
  )
  const grants = reply.status === 200 && grantsSchema.safeParse(reply.body).data
  if (grants) {
    return grants.some(
      ({ rsid, rsname, scopes }) =>
        (rsname === resource || rsid === resource) && (scope === undefined || scopes.includes(scope)),
    )
  }
  const error = oauthErrorOf(reply)
  if (reply.status === 403 && error === 'access_denied') return false
  if ((reply.status === 400 || reply.status === 401) && error === 'invalid_grant') {
    throw new TokenError('inactive', realm.name, 'Keycloak refused the token in a permission request', {
      hint: "The user has logged out. If every token fails so, and internalUrl is set, pin Keycloak's hostname to its public URL",
    })
  }
  if (reply.status !== 400) throw unavailable(`Could not check "${permission}": ${describeReply(reply)}`)
  throw authError(
    'MISCONFIGURED',
    `Could not check "${permission}": ${describeReply(reply)}. The client "${clientId}" needs authorization switched on, and this resource and scope`,
  )
}
