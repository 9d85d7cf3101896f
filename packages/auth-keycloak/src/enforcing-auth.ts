import { withDeadline, type CallOptions, type Health, type KeelsonError, type Logger } from '@keelson/core'
import { PermissionChecker } from './access/permission-checker.js'
import { findMissingRoles, resolveRequirement, type Conditions, type Requirement } from './access/requirement.js'
import type { AccessCheck, KeycloakAuth } from './auth.js'
import { formatPermission } from './authorization/names.js'
import { authError } from './errors.js'
import { Connection } from './keycloak/connection.js'
import { requireActive } from './keycloak/introspection.js'
import { checkReadiness } from './keycloak/readiness.js'
import { locateRealm } from './keycloak/realm.js'
import type { Settings } from './settings/options.js'
import { logFailure, observeAttempt } from './telemetry.js'
import { RealmKeys } from './tokens/realm-keys.js'
import { challenge } from './tokens/token-error.js'
import { TokenVerifier } from './tokens/token-verifier.js'
import type { KeycloakUser } from './tokens/user.js'

/** Each request to Keycloak has a deadline of its own, so a call needs one only when the caller gives it. */
function bounded<T>(operation: string, options: CallOptions | undefined, work: () => T | Promise<T>): T | Promise<T> {
  if (!options) return work()
  return withDeadline({ operation, timeoutMs: options.timeoutMs ?? Infinity, signal: options.signal }, work)
}

export class EnforcingAuth implements KeycloakAuth<string> {
  readonly enabled = true
  readonly #settings: Settings
  readonly #logger: Logger
  readonly #internalUrl: string
  readonly #clientId: string
  readonly #connection: Connection
  readonly #realms: RealmKeys[]
  readonly #verifier: TokenVerifier
  readonly #permissions: PermissionChecker

  constructor(settings: Settings, logger: Logger) {
    const { url = '', internalUrl = url, clientId = '' } = settings
    this.#settings = settings
    this.#logger = logger
    this.#internalUrl = internalUrl
    this.#clientId = clientId
    this.#connection = new Connection(settings.timeoutMs)
    this.#realms = settings.realms.map(
      (name) => new RealmKeys(locateRealm(name, url, internalUrl), this.#connection, settings.keys, logger),
    )
    this.#verifier = new TokenVerifier(this.#realms, settings)
    this.#permissions = new PermissionChecker(this.#connection, clientId, settings.permissionCache)
    for (const policy of Object.keys(settings.policies)) this.prepare({ policy })
  }

  authenticate(authorization: string | null | undefined, options?: CallOptions): Promise<KeycloakUser> {
    return observeAttempt(this.#logger, () =>
      bounded('Authentication', options, () => this.#verifier.verify(authorization)),
    )
  }

  async authorize(user: KeycloakUser, requirement?: Requirement<string>, options?: CallOptions): Promise<void> {
    return this.prepare(requirement)(user, options)
  }

  prepare(requirement: Requirement<string> = {}): AccessCheck {
    const conditions = resolveRequirement(requirement, this.#settings.policies)
    const asksKeycloak = conditions.introspect || conditions.permissions.length > 0
    if (asksKeycloak && !this.#clientId)
      throw authError('MISCONFIGURED', 'Permissions and introspection need the option clientId')
    if (conditions.introspect && !this.#settings.clientSecret)
      throw authError('MISCONFIGURED', 'Introspection needs the option clientSecret')
    return async (user, options) => {
      // Without this, the empty requirement would pass a caller who forgot to authenticate, or to await it.
      if (!Array.isArray(user?.roles))
        throw authError('MISCONFIGURED', 'authorize needs the user that authenticate resolved to')
      const missingRoles = findMissingRoles(conditions, user.roles)
      if (missingRoles) throw this.#forbid(user, missingRoles)
      if (!asksKeycloak) return
      const denied = await bounded('Authorization', options, () => this.#askKeycloak(user, conditions))
      if (denied.length > 0) throw this.#forbid(user, `Keycloak denied ${denied.join(', ')}`)
    }
  }

  async start(options?: CallOptions): Promise<void> {
    await bounded("Fetching Keycloak's keys", options, () => Promise.all(this.#realms.map((keys) => keys.refresh())))
  }

  async checkHealth(options?: CallOptions): Promise<Health> {
    const { healthCheck } = this.#settings
    if (!healthCheck) return { status: 'up' }
    return bounded("Checking Keycloak's readiness", options, () =>
      checkReadiness(this.#connection, this.#internalUrl, healthCheck),
    )
  }

  async close(): Promise<void> {
    this.#connection.close()
  }

  /** Resolves to the permissions that were denied. */
  async #askKeycloak(user: KeycloakUser, { introspect, permissions }: Conditions): Promise<string[]> {
    try {
      const credential = this.#verifier.credentialOf(user)
      if (!credential) {
        throw authError(
          'MISCONFIGURED',
          "Permissions and introspection need the very user that this instance's authenticate gave, not a copy",
        )
      }
      if (introspect) await requireActive(this.#connection, credential, this.#clientId, this.#secretOf(user.realm))
      return (await this.#permissions.findDenied(credential, permissions)).map(formatPermission)
    } catch (error) {
      logFailure(this.#logger, error)
      throw error
    }
  }

  #secretOf(realm: string): string {
    const { clientSecret } = this.#settings
    return (typeof clientSecret === 'object' ? clientSecret[realm] : clientSecret) ?? ''
  }

  #forbid({ subject, realm }: KeycloakUser, why: string): KeelsonError {
    this.#logger.info({ subject, realm }, `Refused access: ${why}`)
    const description = 'The access token does not allow this request'
    return authError('FORBIDDEN', description, {
      headers: challenge(realm, { error: 'insufficient_scope', description }),
    })
  }
}
