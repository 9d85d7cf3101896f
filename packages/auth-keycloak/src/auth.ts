import type { CallOptions, Component, Health } from '@keelson/core'
import type { Requirement } from './access/requirement.js'
import type { KeycloakUser } from './tokens/user.js'

export type AccessCheck = (user: KeycloakUser, options?: CallOptions) => Promise<void>

export interface KeycloakAuth<PolicyName extends string = never> extends Component {
  readonly enabled: boolean
  /**
   * Verifies the value of an `Authorization` header. Throws a {@link TokenError} (401), or `AUTH_UNAVAILABLE` (503) when
   * Keycloak's keys cannot be had.
   */
  authenticate(authorization: string | null | undefined, options?: CallOptions): Promise<KeycloakUser>
  /** Resolves when the user meets the requirement, and throws `AUTH_FORBIDDEN` (403) when not. No failure grants access. */
  authorize(user: KeycloakUser, requirement?: Requirement<PolicyName>, options?: CallOptions): Promise<void>
  /** {@link authorize} for a fixed requirement. A mistake in it throws here, rather than at the first request. */
  prepare(requirement?: Requirement<PolicyName>): AccessCheck
  /** Fetches the keys ahead of the first request. It is optional, and only logs when Keycloak is down. */
  start(options?: CallOptions): Promise<void>
  checkHealth(options?: CallOptions): Promise<Health>
}
