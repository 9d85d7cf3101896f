import { errors } from 'jose'
import { quoteClaim, TokenError } from './token-error.js'
import { isObject } from './user.js'

type Fields = Record<string, unknown>

const compactForm = /^([\w-]+)\.([\w-]+)\.[\w-]*$/

function decodePart(part: string | undefined): Fields | undefined {
  try {
    const value: unknown = JSON.parse(Buffer.from(part ?? '', 'base64url').toString())
    return isObject(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** What a token says of itself: enough to refuse it or to choose its key, never to accept it. */
export function readUnverified(token: string, realm: string): { header: Fields; payload: Fields } {
  const parts = compactForm.exec(token)
  const header = decodePart(parts?.[1])
  const payload = header && decodePart(parts?.[2])
  if (header && payload) return { header, payload }
  throw new TokenError('malformed', realm, 'it is not a signed JWT')
}

/** ID and logout tokens carry a good signature of the realm, so only their payload tells them from an access token. */
export function requireAccessToken({ typ, cnf, sub }: Fields, realm: string): void {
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
  if (typeof sub !== 'string' || sub === '') {
    throw new TokenError('claims', realm, 'it has no "sub" claim', {
      hint: 'Give the calling client the client scope "basic", and switch off lightweight access tokens',
    })
  }
}

export function untrustedIssuer(issuer: unknown, trusted: readonly string[], realm: string): TokenError {
  const realmPart = (url: string): string => url.slice(url.lastIndexOf('/realms/'))
  const hasTrustedRealm = typeof issuer === 'string' && trusted.some((known) => realmPart(known) === realmPart(issuer))
  return new TokenError('issuer', realm, `its issuer is ${quoteClaim(issuer)}, not ${trusted.join(' or ')}`, {
    hint: hasTrustedRealm
      ? 'Set url to the address that users sign in at, with its protocol, port and prefix, and internalUrl to the one that this service calls'
      : 'Only the realms listed in realms are trusted',
  })
}

/** Translates jose's refusal. It is not kept as the cause, because it holds the token's claims. */
export function explainRefusal(error: unknown, realm: string, audiences: readonly string[] = []): TokenError {
  const clockHint = "If the token is new, compare this machine's clock with Keycloak's"
  if (error instanceof errors.JWTExpired) {
    return new TokenError(
      'expired',
      realm,
      `it expired ${Math.round(Date.now() / 1000 - Number(error.payload.exp))} s ago`,
    )
  }
  if (!(error instanceof errors.JWTClaimValidationFailed)) {
    return new TokenError('signature', realm, "its signature does not verify with the realm's key")
  }
  if (error.claim === 'aud') {
    const wanted = audiences.map((audience) => `"${audience}"`).join(' or ')
    return new TokenError('audience', realm, `its audience is ${quoteClaim(error.payload.aud)}, without ${wanted}`, {
      hint: `In Keycloak, add an audience mapper for ${wanted} to the client ${quoteClaim(error.payload.azp)}`,
    })
  }
  if (error.claim === 'nbf') return new TokenError('not-yet-valid', realm, 'it is not valid yet', { hint: clockHint })
  return new TokenError('claims', realm, `its "${error.claim}" claim is ${error.reason}`)
}
