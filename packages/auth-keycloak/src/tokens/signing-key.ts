import { constants, KeyObject, verify } from 'node:crypto'
import type { JWK } from 'jose'

/** Whether `signature` is the key's signature of `signed`. */
export type SignatureCheck = (signed: Buffer, signature: Buffer) => boolean

const curves: readonly unknown[] = ['P-256', 'P-384', 'P-521', 'Ed25519']
const leastRsaBits = 2048

function bitsOf(modulus = ''): number {
  const hex = Buffer.from(modulus, 'base64url').toString('hex')
  return BigInt(`0x0${hex}`).toString(2).length
}

function findFault({ kty, crv, n }: JWK): string | undefined {
  if (kty !== 'RSA') return curves.includes(crv) ? undefined : `an ${crv ?? kty} key`
  return bitsOf(n) < leastRsaBits ? `an RSA key of ${bitsOf(n)} bits` : undefined
}

/** WebCrypto, which jose verifies with, goes to the thread pool and back. That takes longer than the check itself. */
function checkWith(key: KeyObject, algorithm: string): SignatureCheck {
  const digest = algorithm === 'EdDSA' ? null : `sha${algorithm.slice(2)}`
  const input = {
    key,
    ...(algorithm.startsWith('ES') && { dsaEncoding: 'ieee-p1363' as const }),
    ...(algorithm.startsWith('PS') && {
      padding: constants.RSA_PKCS1_PSS_PADDING,
      saltLength: constants.RSA_PSS_SALTLEN_DIGEST,
    }),
  }
  // OpenSSL would take a PSS signature that has lost a leading zero.
  const length = Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8)
  return (signed, signature) => {
    if (length > 0 && signature.length !== length) return false
    try {
      return verify(digest, signed, input, signature)
    } catch {
      // Some versions of Node throw for an ECDSA signature of the wrong length.
      return false
    }
  }
}

/** One object for as long as the realm publishes the same key under the same id. */
export class SigningKey {
  readonly id: string
  /** Names a key that is not supported, as in `an Ed448 key`. */
  readonly fault: string | undefined
  readonly #jwk: JWK
  readonly #checks = new Map<string, SignatureCheck>()

  constructor(id: string, jwk: JWK) {
    this.id = id
    this.fault = findFault(jwk)
    this.#jwk = jwk
  }

  equals(jwk: JWK): boolean {
    return JSON.stringify(jwk) === JSON.stringify(this.#jwk)
  }

  /** Answers at once for an algorithm that {@link importFor} has seen. */
  checkFor(algorithm: string): SignatureCheck | undefined {
    return this.#checks.get(algorithm)
  }

  /** Gives undefined unless the key is meant for the algorithm, which jose decides. Rejects for a key that cannot be read. */
  async importFor(algorithm: string): Promise<SignatureCheck | undefined> {
    const [{ createLocalJWKSet }, { JWKSNoMatchingKey }] = await Promise.all([
      import('jose/jwks/local'),
      import('jose/errors'),
    ])
    try {
      const key = await createLocalJWKSet({ keys: [this.#jwk] })({ alg: algorithm })
      this.#checks.set(algorithm, checkWith(KeyObject.from(key), algorithm))
    } catch (error) {
      if (!(error instanceof JWKSNoMatchingKey)) throw error
    }
    return this.#checks.get(algorithm)
  }
}
