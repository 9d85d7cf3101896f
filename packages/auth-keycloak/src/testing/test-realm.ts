import { randomUUID } from 'node:crypto'
import { checkOptions } from '@keelson/core'
import {
  createLocalJWKSet,
  decodeJwt,
  exportJWK,
  generateKeyPair,
  jwtVerify,
  SignJWT,
  type CryptoKey,
  type JWK,
} from 'jose'
import type { AuthorizationModel } from '../authorization/model.js'
import { authError } from '../errors.js'
import { toUser, type Claims, type KeycloakUser } from '../tokens/user.js'
import { shapeClaims, tokenOptionsSchema, type TestTokenOptions } from './claims.js'

export interface TestClient {
  secret: string
  /** What its client-credentials tokens hold. */
  token?: TestTokenOptions
}

interface RealmSetup {
  name: string
  issuer: string
  algorithm: string
  clientId: string | undefined
  clients: ReadonlyMap<string, TestClient>
}

/** The state of the test issuer: its keys, ended sessions and authorization model. */
export class TestRealm {
  readonly setup: RealmSetup
  model: AuthorizationModel | undefined
  readonly #endedSessions = new Set<unknown>()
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

  withdrawOldKeys(): void {
    this.#keys = this.#keys.slice(0, 1)
  }

  async mint(options: TestTokenOptions = {}): Promise<string> {
    const { issuer, clientId, algorithm } = this.setup
    const claims = shapeClaims(issuer, clientId, checkOptions('a test token', tokenOptionsSchema, options))
    const [key] = this.#keys
    if (!key) throw authError('MISCONFIGURED', 'The test issuer has no key yet')
    return new SignJWT(claims).setProtectedHeader({ alg: algorithm, typ: 'JWT', kid: key.kid }).sign(key.privateKey)
  }

  logout(token: string): void {
    this.#endedSessions.add(decodeJwt(token).sid)
  }

  /** The user of an access token that is ours, unexpired and not logged out. */
  async activeUser(token: string): Promise<KeycloakUser | undefined> {
    const { issuer, name, clientId } = this.setup
    const verified = await jwtVerify<Claims>(token, createLocalJWKSet(this.keySet), { issuer }).catch(() => undefined)
    if (verified?.payload.typ !== 'Bearer' || this.#endedSessions.has(verified.payload.sid)) return undefined
    return toUser(verified.payload, name, clientId)
  }
}
