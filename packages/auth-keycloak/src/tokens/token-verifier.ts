import { messageOf } from '@keelson/core'
import { LRUCache } from 'lru-cache'
import type { RealmDirectory } from '../realms/realm-directory.js'
import type { TrustedRealm } from '../realms/trusted-realm.js'
import type { Settings } from '../settings/options.js'
import { readCompactToken, type Fields } from './compact-token.js'
import type { SignatureCheck, SigningKey } from './signing-key.js'
import { requireAccessToken, requireCurrent, unsupportedKey } from './token-checks.js'
import { quoteClaim, TokenError } from './token-error.js'
import type { KeycloakUser } from './user.js'

/** An access token that a trusted realm signed. It is kept apart from its user, which people log. */
export interface VerifiedToken {
  readonly token: string
  readonly payload: Fields
  readonly realm: TrustedRealm
  /** Where Keycloak answers questions about this token. */
  readonly endpoints: string
  readonly expiresAt: number
  /** Set once the payload is known to name a user and this API. */
  user: KeycloakUser | undefined
}

interface Entry extends VerifiedToken {
  readonly key: SigningKey
  readonly cachedUntil: number
}

/** The end of the signature finds an entry without hashing the whole token. A hit still needs all of it to be equal. */
const cacheKeyOf = (token: string): string => token.slice(-32)

/** Checks a token's form, issuer, type, signature and time, and remembers those that pass. */
export class TokenVerifier {
  readonly #cache: LRUCache<string, Entry> | undefined
  readonly #directory: RealmDirectory
  readonly #settings: Settings

  constructor(directory: RealmDirectory, settings: Settings) {
    const { maxEntries, ttlMs } = settings.tokenCache
    this.#cache = maxEntries > 0 && ttlMs > 0 ? new LRUCache({ max: maxEntries }) : undefined
    this.#directory = directory
    this.#settings = settings
  }

  /** Answers at once for a cached token. */
  verify(authorization: string | null | undefined): VerifiedToken | Promise<VerifiedToken> {
    const token = this.#readBearer(authorization)
    const cached = this.#cache?.get(cacheKeyOf(token))
    const now = Date.now()
    if (cached?.token !== token || now >= cached.cachedUntil || now >= cached.realm.trustedUntil) {
      return this.#verifyAnew(token)
    }
    return cached.realm.keys.current(cached.key.id, now) === cached.key ? cached : this.#confirmKey(cached)
  }

  #readBearer(authorization: string | null | undefined): string {
    const { defaultName } = this.#directory
    const scheme = typeof authorization === 'string' && /^bearer(?: +|$)/i.exec(authorization)
    if (!scheme) throw new TokenError('missing', defaultName, 'the request has no "Authorization: Bearer" header')
    const token = authorization.slice(scheme[0].length)
    const { maxTokenBytes } = this.#settings
    if (token.length <= maxTokenBytes) return token
    throw new TokenError(
      'too-large',
      defaultName,
      `it has ${token.length} bytes, and maxTokenBytes is ${maxTokenBytes}`,
      {
        hint: 'Switch off "Full scope allowed" for the calling client, so that its tokens carry fewer roles',
      },
    )
  }

  async #confirmKey(entry: Entry): Promise<VerifiedToken> {
    if ((await entry.realm.keys.find(entry.key.id)) === entry.key) return entry
    this.#cache?.delete(cacheKeyOf(entry.token))
    return this.#verifyAnew(entry.token)
  }

  /** It waits for nothing when the realm and its key are at hand. */
  async #verifyAnew(token: string): Promise<VerifiedToken> {
    const directory = this.#directory
    const parts = readCompactToken(token)
    if (!parts) throw new TokenError('malformed', directory.defaultName, 'it is not a signed JWT')
    const { header, payload, signed, signature } = parts
    const { realm, endpoints } = directory.findListed(payload.iss) ?? (await directory.resolve(payload.iss))
    requireAccessToken(payload, realm.name)
    const algorithm = this.#algorithmOf(header, realm.name)
    const key = realm.keys.current(header.kid, Date.now()) ?? (await findKey(realm, header.kid))
    const check = key.checkFor(algorithm) ?? (await importKey(key, algorithm, realm.name))
    if (!signature || !check?.(signed, signature)) {
      throw new TokenError('signature', realm.name, "its signature does not verify with the realm's key")
    }
    const expiresAt = requireCurrent(payload, realm.name, this.#settings.clockToleranceMs)
    const cachedUntil = Math.min(expiresAt, Date.now() + this.#settings.tokenCache.ttlMs)
    const entry = { token, payload, realm, endpoints, expiresAt, user: undefined, key, cachedUntil }
    this.#cache?.set(cacheKeyOf(token), entry)
    return entry
  }

  #algorithmOf({ alg, crit }: Readonly<Fields>, realm: string): string {
    if (crit !== undefined) throw new TokenError('malformed', realm, 'its header demands an extension in "crit"')
    const { algorithms } = this.#settings
    const algorithm = algorithms.find((allowed) => allowed === alg)
    if (algorithm) return algorithm
    throw new TokenError('algorithm', realm, `its algorithm is ${quoteClaim(alg)}, not one of ${algorithms.join(', ')}`)
  }
}

async function findKey({ keys, name }: TrustedRealm, id: unknown): Promise<SigningKey> {
  const key = typeof id === 'string' ? await keys.find(id) : undefined
  if (key) return key
  if (keys.isRealmGone) {
    throw new TokenError('issuer', name, `Keycloak says that the realm "${name}" does not exist`)
  }
  throw new TokenError('unknown-key', name, `its key id is ${quoteClaim(id)}, which the realm does not publish`)
}

async function importKey(key: SigningKey, algorithm: string, realm: string): Promise<SignatureCheck | undefined> {
  if (key.fault) throw unsupportedKey(key.fault, realm)
  return key.importFor(algorithm).catch((error: unknown) => {
    throw unsupportedKey(`a key that cannot be read (${messageOf(error)})`, realm)
  })
}
