import type { Fields } from './compact-token.js'
import { quoteClaim, TokenError } from './token-error.js'
import type { Claims } from './user.js'

/** ID and logout tokens carry a good signature of the realm, so only their payload tells them from an access token. */
export function requireAccessToken({ typ, cnf }: Fields, realm: string): void {
  if (cnf !== undefined || typ === 'DPoP') {
    throw new TokenError(
      'key-bound',
      realm,
      'it is bound to a key or certificate, and no proof of possession is checked here',
      {
        hint: 'Switch off DPoP and certificate-bound tokens for the calling client',
      },
    )
  }
  if (typ !== 'Bearer') {
    throw new TokenError('type', realm, `its type is ${quoteClaim(typ)}, not "Bearer"`, {
      hint: 'Send the access_token of the token response',
    })
  }
}

/** Gives the time at which the token expires, in milliseconds since 1970. */
export function requireCurrent({ exp, nbf = 0, iat = 0 }: Fields, realm: string, toleranceMs: number): number {
  if (typeof exp !== 'number' || typeof nbf !== 'number' || typeof iat !== 'number') {
    const name = typeof exp !== 'number' ? 'exp' : typeof nbf !== 'number' ? 'nbf' : 'iat'
    throw new TokenError('claims', realm, `its "${name}" claim is missing or not a number`)
  }
  const now = Math.floor(Date.now() / 1000)
  const tolerance = toleranceMs / 1000
  if (nbf > now + tolerance) {
    throw new TokenError('not-yet-valid', realm, 'it is not valid yet', {
      hint: "If the token is new, compare this machine's clock with Keycloak's",
    })
  }
  if (exp <= now - tolerance) throw new TokenError('expired', realm, `it expired ${Math.round(now - exp)} s ago`)
  return exp * 1000
}

/** The claims must name a user and this API. A lightweight token leaves both to introspection. */
export function requireSubjectAndAudience(
  claims: Fields,
  realm: string,
  audiences: readonly string[] | undefined,
): asserts claims is Claims {
  const { sub, aud, azp } = claims
  if (typeof sub !== 'string' || sub === '') {
    throw new TokenError('claims', realm, 'it has no "sub" claim', {
      hint: 'For lightweight access tokens, set introspect. Otherwise give the calling client the client scope "basic"',
    })
  }
  if (!audiences || audiences.some((one) => (Array.isArray(aud) ? aud.includes(one) : aud === one))) return
  const wanted = audiences.map((audience) => `"${audience}"`).join(' or ')
  throw new TokenError('audience', realm, `its audience is ${quoteClaim(aud)}, without ${wanted}`, {
    hint: `In Keycloak, add an audience mapper for ${wanted} to the client ${quoteClaim(azp)}`,
  })
}

export function unsupportedKey(description: string, realm: string): TokenError {
  return new TokenError('algorithm', realm, `it names ${description}, which is not supported`, {
    hint: "In the realm's key providers, use RSA of 2,048 bits or more, ECDSA, or EdDSA on the curve Ed25519",
  })
}
