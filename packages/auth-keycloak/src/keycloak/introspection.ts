import * as z from 'zod'
import { TokenError } from '../tokens/token-error.js'
import type { Credential } from '../tokens/token-verifier.js'
import { describeReply, unavailable, type Connection } from './connection.js'

const answerSchema = z.object({ active: z.boolean() })

/** Throws unless Keycloak says that the token is active now. */
export async function requireActive(
  connection: Connection,
  { token, realm }: Credential,
  clientId: string,
  clientSecret: string,
): Promise<void> {
  const form = { token, client_id: clientId, client_secret: clientSecret }
  const reply = await connection.request(`${realm.endpoints}/token/introspect`, form)
  const answer = reply.status === 200 && answerSchema.safeParse(reply.body).data
  if (!answer) {
    const advice = reply.status === 401 || reply.status === 403 ? `. Check the clientSecret of "${clientId}"` : ''
    throw unavailable(`Could not introspect the token: ${describeReply(reply)}${advice}`)
  }
  if (answer.active) return
  throw new TokenError('inactive', realm.name, 'Keycloak says that the token is not active', {
    hint: `The user has logged out. If every token fails so, put "${clientId}" in their audience, and pin Keycloak's hostname when internalUrl is set`,
  })
}
