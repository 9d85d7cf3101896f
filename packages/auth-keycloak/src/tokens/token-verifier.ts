import { jwtVerify } from 'jose'
import { LRUCache } from 'lru-cache'
import type { Realm } from '../keycloak/realm.js'
import type { Settings } from '../settings/options.js'
import type { RealmKeys } from './realm-keys.js'
import type { SigningKey } from './signing-key.js'
import { explainRefusal, readUnverified, requireAccessToken, untrustedIssuer } from './token-checks.js'
import { quoteClaim, TokenError } from './token-error.js'
import { toUser, type Claims, type KeycloakUser } from './user.js'

/** What it takes to ask Keycloak about a user. It is kept apart from the user, which people log. */
export interface Credential {
  token: string
  realm: Realm
  expiresAt: number
}

interface Verified extends Credential {
  user: KeycloakUser
  keys: RealmKeys
  key: SigningKey
  cachedUntil: number
}

/** The end of the signature finds an entry without hashing the whole token. A hit still needs all of it to be equal. */
const cacheKeyOf = (token: string): string => token.slice(-32)

export class TokenVerifier {
  readonly #credentials = new WeakMap<KeycloakUser, Credential>()
  readonly #cache: LRUCache<string, Verified> | undefined
  readonly #keysByIssuer: ReadonlyMap<unknown, RealmKeys>
  readonly #settings: Settings
  readonly #audiences: string[] | undefined
  /** Named in the challenge until a token's own realm is known. */
  readonly #firstRealm: string

  constructor(realms: readonly RealmKeys[], settings: Settings) {
    const { tokenCache, clientId, audience = clientId } = settings
    this.#cache =
      tokenCache.maxEntries > 0 && tokenCache.ttlMs > 0 ? new LRUCache({ max: tokenCache.maxEntries }) : undefined
    this.#keysByIssuer = new Map(realms.map((keys) => [keys.realm.issuer, keys]))
    this.#settings = settings
    this.#audiences = audience === false ? undefined : [audience ?? []].flat()
    this.#firstRealm = settings.realms[0] ?? ''
  }

  /** Undefined for a user that this verifier did not make. */
  credentialOf(user: KeycloakUser): Credential | undefined {
    return this.#credentials.get(user)
  }

  /** Answers at once for a cached token. */
  verify(authorization: string | null | undefined): KeycloakUser | Promise<KeycloakUser> {
    const token = this.#readBearer(authorization)
    const cached = this.#cache?.get(cacheKeyOf(token))
    const now = Date.now()
    if (cached?.token !== token || now >= cached.cachedUntil) return this.#verifyAnew(token)
    return cached.keys.isCurrent(cached.key, now) ? cached.user : this.#confirmKey(cached)
  }

  #readBearer(authorization: string | null | undefined): string {
    const scheme = typeof authorization === 'string' && /^bearer(?: +|$)/i.exec(authorization)
    if (!scheme) throw new TokenError('missing', this.#firstRealm, 'the request has no "Authorization: Bearer" header')
    const token = authorization.slice(scheme[0].length)
    const { maxTokenBytes } = this.#settings
    if (token.length <= maxTokenBytes) return token
    throw new TokenError(
      'too-large',
      this.#firstRealm,
      `it has ${token.length} bytes, and maxTokenBytes is ${maxTokenBytes}`,
      {
        hint: 'Switch off "Full scope allowed" for the calling client, so that its tokens carry fewer roles',
      },
    )
  }

  async #confirmKey({ keys, key, user, token }: Verified): Promise<KeycloakUser> {
    if ((await keys.find(key.id)) === key) return user
    this.#cache?.delete(cacheKeyOf(token))
    return this.#verifyAnew(token)
  }

  async #verifyAnew(token: string): Promise<KeycloakUser> {
    const { header, payload } = readUnverified(token, this.#firstRealm)
    const keys = this.#keysByIssuer.get(payload.iss)
    if (!keys) {
      const trusted = [...this.#keysByIssuer.values()].map(({ realm }) => realm.issuer)
      throw untrustedIssuer(payload.iss, trusted, this.#firstRealm)
    }
    const { realm } = keys
    requireAccessToken(payload, realm.name)
    const key = await this.#findKey(keys, header)
    const claims = await this.#verifyClaims(token, key, String(header.alg), realm)
    const user = toUser(claims, realm.name, this.#settings.clientId)
    const expiresAt = claims.exp * 1000
    const cachedUntil = Math.min(expiresAt, Date.now() + this.#settings.tokenCache.ttlMs)
    const verified = { token, realm, expiresAt, user, keys, key, cachedUntil }
    this.#credentials.set(user, verified)
    this.#cache?.set(cacheKeyOf(token), verified)
    return user
  }

  async #findKey(keys: RealmKeys, { alg, kid }: Record<string, unknown>): Promise<SigningKey> {
    const { algorithms } = this.#settings
    if (!algorithms.some((allowed) => allowed === alg)) {
      throw new TokenError(
        'algorithm',
        keys.realm.name,
        `its algorithm is ${quoteClaim(alg)}, not one of ${algorithms.join(', ')}`,
      )
    }
    const key = typeof kid === 'string' ? await keys.find(kid) : undefined
    if (key) return key
    throw new TokenError(
      'unknown-key',
      keys.realm.name,
      `its key id is ${quoteClaim(kid)}, which the realm does not publish`,
    )
  }

  async #verifyClaims(token: string, key: SigningKey, alg: string, realm: Realm): Promise<Claims> {
    try {
      const { payload } = await jwtVerify<Claims>(token, await key.importFor(alg), {
        issuer: realm.issuer,
        audience: this.#audiences,
        algorithms: [alg],
        requiredClaims: ['exp'],
        clockTolerance: this.#settings.clockToleranceMs / 1000,
      })
      return payload
    } catch (error) {
      throw explainRefusal(error, realm.name, this.#audiences)
    }
  }
}
