import { createLocalJWKSet, type CryptoKey, type JWK } from 'jose'

/** One object for as long as the realm publishes the same key under the same id. */
export class SigningKey {
  readonly id: string
  readonly #jwk: JWK
  readonly #imported = new Map<string, CryptoKey>()

  constructor(id: string, jwk: JWK) {
    this.id = id
    this.#jwk = jwk
  }

  equals(jwk: JWK): boolean {
    return JSON.stringify(jwk) === JSON.stringify(this.#jwk)
  }

  /** Rejects unless the key is meant for the algorithm. Given a key set instead, jose would copy each token for the look-up. */
  async importFor(alg: string): Promise<CryptoKey> {
    const key = this.#imported.get(alg) ?? (await createLocalJWKSet({ keys: [this.#jwk] })({ alg }))
    this.#imported.set(alg, key)
    return key
  }
}
