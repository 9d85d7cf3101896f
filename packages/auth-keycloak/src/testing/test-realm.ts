import { createPublicKey, randomUUID, type JsonWebKey } from 'node:crypto'
import { checkOptions } from '@keelson/core'
import {
  calculateJwkThumbprint,
  createLocalJWKSet,
  decodeJwt,
  exportJWK,
  generateKeyPair,
  importJWK,
  jwtVerify,
  SignJWT,
  type CryptoKey,
  type JWK,
} from 'jose'
import type { AuthorizationModel } from '../authorization/model.js'
import { authError } from '../errors.js'
import type { PermissionRequest } from '../authorization/names.js'
import { realmUrl } from '../keycloak/realm.js'
import type { Claims, KeycloakUser } from '../tokens/user.js'
import {
  lighten,
  shapeClaims,
  shapeRoles,
  tokenOptionsSchema,
  type TestRoles,
  type TestTokenOptions,
} from './claims.js'

export interface TestClient {
  secret: string
  /** What its client-credentials tokens hold. */
  token?: TestTokenOptions
}

/** Stands for the policies that a model cannot express. It is asked about each permission that the model grants. */
export type TestPolicy = (
  request: PermissionRequest & { user: KeycloakUser; claims: Readonly<Record<string, readonly string[]>> },
) => boolean

interface RealmSetup {
  name: string
  publicUrl: string
  algorithm: string
  clientId: string | undefined
  clients: ReadonlyMap<string, TestClient>
}

/** The state of the test issuer: its keys, sessions and authorization model. */
export class TestRealm {
  readonly setup: RealmSetup
  model: AuthorizationModel | undefined
  policy: TestPolicy | undefined
  isEnabled = true
  readonly #endedSessions = new Set<unknown>()
  /** By session, the claims that introspection gives where they differ from the token's. */
  readonly #sessionClaims = new Map<unknown, Record<string, unknown>>()
  /** The newest signs. */
  #keys: { kid: string; privateKey: CryptoKey; jwk: JWK }[] = []

  constructor(setup: RealmSetup) {
    this.setup = setup
  }

  get keySet(): { keys: JWK[] } {
    return { keys: this.#keys.map(({ jwk }) => jwk) }
  }

  async rotateKey(): Promise<void> {
    const { algorithm } = this.setup
    const { privateKey, publicKey } = await generateKeyPair(algorithm)
    const kid = randomUUID()
    this.#keys.unshift({ kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid, alg: algorithm, use: 'sig' } })
  }

  /** Its id is its own or else its thumbprint, and so the same at each start. */
  async adoptKey(given: JsonWebKey): Promise<void> {
    const { algorithm } = this.setup
    try {
      const jwk = createPublicKey({ key: given, format: 'jwk' }).export({ format: 'jwk' })
      const privateKey = (await importJWK(given, algorithm)) as CryptoKey
      await new SignJWT().setProtectedHeader({ alg: algorithm }).sign(privateKey)
      const kid = typeof given.kid === 'string' ? given.kid : await calculateJwkThumbprint(jwk)
      this.#keys.unshift({ kid, privateKey, jwk: { ...jwk, kid, alg: algorithm, use: 'sig' } })
    } catch {
      // The cause may quote the key.
      throw authError('MISCONFIGURED', `The test issuer's signingKey is no private key for ${algorithm}`)
    }
  }

  withdrawOldKeys(): void {
    this.#keys = this.#keys.slice(0, 1)
  }

  async mint(options: TestTokenOptions = {}): Promise<string> {
    const { name, publicUrl, clientId, algorithm } = this.setup
    const checked = checkOptions('a test token', tokenOptionsSchema, options)
    const claims = shapeClaims(realmUrl(checked.url ?? publicUrl, name), clientId, checked)
    const [key] = this.#keys
    if (!key) throw authError('MISCONFIGURED', 'The test issuer has no key yet')
    if (checked.lightweight) this.#sessionClaims.set(claims.sid, claims)
    return new SignJWT(checked.lightweight ? lighten(claims) : claims)
      .setProtectedHeader({ alg: algorithm, typ: 'JWT', kid: key.kid })
      .sign(key.privateKey)
  }

  logout(token: string): void {
    this.#endedSessions.add(decodeJwt(token).sid)
  }

  setRoles(token: string, roles: TestRoles): void {
    const { sid } = decodeJwt(token)
    this.#sessionClaims.set(sid, { ...this.#sessionClaims.get(sid), ...shapeRoles(roles) })
  }

  /**
   * The payload of an access token that is ours, unexpired and not logged out. As with Keycloak, a token that names
   * another URL than the public one passes only in a call that was made to that URL.
   */
  async activeClaims(token: string, calledUrl: string): Promise<Claims | undefined> {
    const issuer = [this.setup.publicUrl, calledUrl].map((url) => realmUrl(url, this.setup.name))
    const verified = await jwtVerify<Claims>(token, createLocalJWKSet(this.keySet), { issuer }).catch(() => undefined)
    if (verified?.payload.typ !== 'Bearer' || this.#endedSessions.has(verified.payload.sid)) return undefined
    return verified.payload
  }

  currentClaims(claims: Claims): Claims {
    return { ...claims, ...this.#sessionClaims.get(claims.sid) }
  }
}
