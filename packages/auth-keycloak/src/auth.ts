import type { CallOptions, Component, Health } from '@keelson/core'
import type { Requirement } from './access/requirement.js'
import type { KeycloakUser } from './tokens/user.js'

export interface AuthenticateOptions extends CallOptions {
  /** Asks Keycloak whether the token is active, and takes the subject, audience and roles from its answer. */
  introspect?: boolean
}

export interface CheckOptions<Request = unknown> extends CallOptions {
  /** Passed to the requirement's `check` and `permissionFor`. */
  request?: Request
  /** Says that `authenticate` has just introspected this user, so that the requirement need not do so again. */
  isIntrospected?: boolean
}

/** Resolves if the user meets a requirement, and rejects otherwise. */
export interface AccessCheck<Request = unknown> {
  (user: KeycloakUser, options?: CheckOptions<Request>): Promise<void>
  /** Whether the requirement, or the policy that it names, has `introspect`. */
  readonly introspects?: boolean
}

export interface KeycloakAuth<PolicyName extends string = never> extends Component {
  readonly enabled: boolean
  /**
   * Verifies the value of an `Authorization` header. Throws a {@link TokenError} (401), or `AUTH_UNAVAILABLE` (503) when
   * Keycloak's keys cannot be had.
   */
  authenticate(authorization: string | null | undefined, options?: AuthenticateOptions): Promise<KeycloakUser>
  /** Resolves when the user meets the requirement, and throws `AUTH_FORBIDDEN` (403) when not. No failure grants access. */
  authorize<Request = unknown>(
    user: KeycloakUser,
    requirement?: Requirement<PolicyName, Request>,
    options?: CheckOptions<Request>,
  ): Promise<void>
  /** {@link authorize} for a fixed requirement. A mistake in it throws here, rather than at the first request. */
  prepare<Request = unknown>(requirement?: Requirement<PolicyName, Request>): AccessCheck<Request>
  /** Fetches the keys ahead of the first request. It is optional, and only logs when Keycloak is down. */
  start(options?: CallOptions): Promise<void>
  /** Says whether usable keys are held, or what the configured `healthCheck` finds. */
  checkHealth(options?: CallOptions): Promise<Health>
}
