import { checkOptions, messageOf, silentLogger, withDeadline, type CallOptions, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { baseUrlSchema, text, timeoutSchema } from '../settings/options.js'
import { Connection, describeReply, unavailable } from './connection.js'
import { locateRealm } from './realm.js'

/** The confidential client whose service account the tokens are for. */
export interface TokenSourceOptions {
  /** Where this service reaches Keycloak, with any path prefix. */
  url: string
  realm: string
  /** A confidential client with a service account. */
  clientId: string
  clientSecret: string
  scopes?: readonly string[]
  /** The deadline of each request to Keycloak. Default: 5 s. */
  timeoutMs?: number
  logger?: Logger
}

/** Gives this service's own access token for calls to other services, and renews it before it expires. */
export interface TokenSource {
  /** An access token with life left in it. Throws `AUTH_UNAVAILABLE` when there is none and Keycloak gives none. */
  getToken(options?: CallOptions): Promise<string>
  /** Forgets this token, after another service refused it. A newer one is kept. */
  invalidate(token: string): void
  close(): Promise<void>
}

const optionsSchema = z.strictObject({
  url: baseUrlSchema,
  realm: text,
  clientId: text,
  clientSecret: text,
  scopes: z.array(text).default([]),
  timeoutMs: timeoutSchema,
})
const grantSchema = z.object({ access_token: text, expires_in: z.number().positive() })
const retryAfterMs = 1000

/**
 * Gets tokens with the client-credentials grant. A call in the last quarter of a token's life renews it in the
 * background, and callers share one request. There is no timer, so an idle source asks for nothing.
 */
export function createTokenSource({ logger = silentLogger, ...options }: TokenSourceOptions): TokenSource {
  const { url, realm, clientId, clientSecret, scopes, timeoutMs } = checkOptions(
    'createTokenSource',
    optionsSchema,
    options,
  )
  const connection = new Connection(timeoutMs)
  const endpoint = `${locateRealm(realm, url).endpoints}/token`
  const form = { grant_type: 'client_credentials', client_id: clientId, client_secret: clientSecret }
  let current: { token: string; renewAt: number; usableUntil: number } | undefined
  let renewal: { token: Promise<string>; sharedUntil: number } | undefined

  async function requestToken(): Promise<string> {
    const askedAt = Date.now()
    const reply = await connection.request(endpoint, scopes.length > 0 ? { ...form, scope: scopes.join(' ') } : form)
    const grant = reply.status === 200 && grantSchema.safeParse(reply.body).data
    if (!grant) {
      const advice =
        reply.status === 400 || reply.status === 401
          ? '. Check its secret, its scopes and that it has a service account'
          : ''
      throw unavailable(`Could not get a token for "${clientId}": ${describeReply(reply)}${advice}`)
    }
    const lifeMs = grant.expires_in * 1000
    // The margin is for the token's way to the other service. Keycloak also rounds the expiry down to a second.
    const usableUntil = askedAt + lifeMs - Math.min(10_000, 1000 + lifeMs / 10)
    current = { token: grant.access_token, renewAt: askedAt + lifeMs * 0.75, usableUntil }
    return grant.access_token
  }

  function renew(): Promise<string> {
    if (renewal && Date.now() < renewal.sharedUntil) return renewal.token
    const attempt = { token: requestToken(), sharedUntil: Infinity }
    renewal = attempt
    attempt.token.then(
      () => (attempt.sharedUntil = 0),
      (error: unknown) => {
        attempt.sharedUntil = Date.now() + retryAfterMs
        logger.warn({ realm, clientId }, messageOf(error))
      },
    )
    return attempt.token
  }

  return {
    async getToken({ signal, timeoutMs = Infinity } = {}) {
      signal?.throwIfAborted()
      const now = Date.now()
      if (!current || now >= current.usableUntil)
        return withDeadline({ operation: 'Getting a token', timeoutMs, signal }, renew)
      if (now >= current.renewAt) void renew()
      return current.token
    },
    invalidate(token) {
      if (current?.token === token) current = undefined
    },
    async close() {
      current = undefined
      connection.close()
    },
  }
}
