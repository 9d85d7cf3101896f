import type { KeelsonError, Logger } from '@keelson/core'
import type { CheckOptions } from '../auth.js'
import { formatPermission } from '../authorization/names.js'
import { authError } from '../errors.js'
import type { PermissionQuery } from '../keycloak/permission-endpoint.js'
import { logFailure } from '../telemetry.js'
import type { Authenticator } from '../tokens/authenticator.js'
import { challenge, quoteClaim } from '../tokens/token-error.js'
import type { KeycloakUser } from '../tokens/user.js'
import { findLack } from './claim-conditions.js'
import type { PermissionChecker } from './permission-checker.js'
import { toQueries } from './requested-permissions.js'
import type { Conditions } from './requirement.js'

/** Decides whether a user meets conditions. What the claims can refuse costs no call to a predicate or to Keycloak. */
export class Authorizer {
  readonly #authenticator: Authenticator
  readonly #permissions: PermissionChecker
  readonly #logger: Logger

  constructor(authenticator: Authenticator, permissions: PermissionChecker, logger: Logger) {
    this.#authenticator = authenticator
    this.#permissions = permissions
    this.#logger = logger
  }

  async decide(given: KeycloakUser, conditions: Conditions, options: CheckOptions | undefined): Promise<void> {
    const { introspect, tests, levels, check, permissions, permissionFor } = conditions
    const mustAsk = introspect && !options?.isIntrospected
    const user = mustAsk ? await this.#logged(() => this.#authenticator.introspectAgain(given)) : given
    const lack = findLack(tests, user)
    if (lack) throw this.#forbid(user, lack, conditions.scopes)
    const unmet = levels.find((choices) => !choices.some((level) => level === user.claims.acr))
    if (unmet) throw this.#askToStepUp(user, unmet)
    if (check && (await check(user, options?.request)) !== true) throw this.#forbid(user, 'the check did not give true')
    if (permissions.length === 0 && !permissionFor) return
    const requested = permissionFor ? toQueries(await permissionFor(options?.request, user)) : []
    if (!requested) throw this.#forbid(user, 'permissionFor gave a name or a claim that Keycloak could not hold')
    const refusals = await this.#logged(() => this.#askKeycloak(user, permissions, requested))
    if (refusals.length > 0) throw this.#forbid(user, `Keycloak ${refusals.join(', and ')}`)
  }

  async #askKeycloak(user: KeycloakUser, fixed: PermissionQuery[], requested: PermissionQuery[]): Promise<string[]> {
    const verified = this.#authenticator.tokenOf(user)
    const refusals = [...fixed, ...requested].map(async (query) => {
      const answer = await this.#permissions.ask(verified, query)
      if (answer === 'granted') return []
      const permission = quoteClaim(formatPermission(query))
      if (answer === 'denied') return [`denied ${permission}`]
      if (!fixed.includes(query)) return [`does not know ${permission}`]
      const { clientId } = verified.realm.access
      throw authError(
        'MISCONFIGURED',
        `Could not check ${permission}: the client "${clientId}" has no such resource and scope`,
      )
    })
    return (await Promise.all(refusals)).flat()
  }

  #logged<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => {
      logFailure(this.#logger, error)
      throw error
    })
  }

  #forbid({ subject, realm }: KeycloakUser, why: string, scopes: readonly string[] = []): KeelsonError {
    this.#logger.info({ subject, realm }, `Refused access: ${why}`)
    const description = 'The access token does not allow this request'
    return authError('FORBIDDEN', description, {
      headers: challenge(realm, { error: 'insufficient_scope', description, scope: scopes.join(' ') }),
    })
  }

  /** As RFC 9470 has it, so that the client can send the user to sign in again. */
  #askToStepUp({ subject, realm, claims }: KeycloakUser, levels: readonly string[]): KeelsonError {
    this.#logger.info(
      { subject, realm },
      `Refused access: acr is ${quoteClaim(claims.acr)}, not ${levels.join(' or ')}`,
    )
    const description = 'This request needs a stronger sign-in'
    const fault = { error: 'insufficient_user_authentication', description, acr_values: levels.join(' ') }
    return authError('STEP_UP_REQUIRED', description, { headers: challenge(realm, fault) })
  }
}
