import { authError } from '../errors.js'
import type { Connection } from '../keycloak/connection.js'
import { introspect } from '../keycloak/introspection.js'
import type { Fields } from './compact-token.js'
import { requireSubjectAndAudience } from './token-checks.js'
import type { TokenVerifier, VerifiedToken } from './token-verifier.js'
import { toUser, type KeycloakUser } from './user.js'

/** Makes the user of a verified token, from the token's claims or from those that Keycloak gives now. */
export class Authenticator {
  readonly #tokens = new WeakMap<KeycloakUser, VerifiedToken>()
  readonly #verifier: TokenVerifier
  readonly #connection: Connection

  constructor(verifier: TokenVerifier, connection: Connection) {
    this.#verifier = verifier
    this.#connection = connection
  }

  /** Answers at once for a cached token. */
  fromToken(authorization: string | null | undefined): KeycloakUser | Promise<KeycloakUser> {
    const verified = this.#verifier.verify(authorization)
    return 'token' in verified ? this.#ownUser(verified) : verified.then((one) => this.#ownUser(one))
  }

  async fromIntrospection(authorization: string | null | undefined): Promise<KeycloakUser> {
    return this.#introspect(await this.#verifier.verify(authorization))
  }

  async introspectAgain(user: KeycloakUser): Promise<KeycloakUser> {
    return this.#introspect(this.tokenOf(user))
  }

  tokenOf(user: KeycloakUser): VerifiedToken {
    const verified = this.#tokens.get(user)
    if (verified) return verified
    throw authError(
      'MISCONFIGURED',
      "Permissions and introspection need the very user that this instance's authenticate gave, not a copy",
    )
  }

  #ownUser(verified: VerifiedToken): KeycloakUser {
    return (verified.user ??= this.#toUser(verified, verified.payload))
  }

  async #introspect(verified: VerifiedToken): Promise<KeycloakUser> {
    return this.#toUser(verified, await introspect(this.#connection, verified))
  }

  #toUser(verified: VerifiedToken, claims: Fields): KeycloakUser {
    const { name, audiences, access } = verified.realm
    requireSubjectAndAudience(claims, name, audiences)
    const user = toUser(claims, name, access.clientId)
    this.#tokens.set(user, verified)
    return user
  }
}
