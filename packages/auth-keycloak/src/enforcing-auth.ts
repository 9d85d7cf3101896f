import { silentLogger, withDeadline, type CallOptions, type Health, type Logger } from '@keelson/core'
import { Authorizer } from './access/authorizer.js'
import { PermissionChecker } from './access/permission-checker.js'
import { resolveRequirement, type Conditions, type Requirement } from './access/requirement.js'
import { watchRoleSpelling } from './access/role-spelling.js'
import type { AccessCheck, AuthenticateOptions, CheckOptions, KeycloakAuth } from './auth.js'
import { authError } from './errors.js'
import { Connection } from './keycloak/connection.js'
import { checkReadiness } from './keycloak/readiness.js'
import { checkKeys } from './realms/key-health.js'
import { RealmDirectory } from './realms/realm-directory.js'
import type { Settings } from './settings/options.js'
import { observeAttempt } from './telemetry.js'
import { Authenticator } from './tokens/authenticator.js'
import { TokenVerifier } from './tokens/token-verifier.js'
import type { KeycloakUser } from './tokens/user.js'

/** Each request to Keycloak has a deadline of its own, so a call needs one only when the caller gives it. */
function bounded<T>(operation: string, options: CallOptions | undefined, work: () => T | Promise<T>): T | Promise<T> {
  if (options?.timeoutMs === undefined && !options?.signal) return work()
  return withDeadline({ operation, timeoutMs: options.timeoutMs ?? Infinity, signal: options.signal }, work)
}

export class EnforcingAuth implements KeycloakAuth<string> {
  readonly enabled = true
  readonly #settings: Settings
  readonly #logger: Logger
  readonly #connection: Connection
  readonly #directory: RealmDirectory
  readonly #authenticator: Authenticator
  readonly #authorizer: Authorizer
  readonly #warnOfSpelling: (roles: readonly string[]) => void

  constructor(settings: Settings, ownLogger: Logger | undefined) {
    const logger = ownLogger ?? silentLogger
    const connection = new Connection(settings.timeoutMs)
    this.#settings = settings
    this.#logger = logger
    this.#connection = connection
    this.#directory = new RealmDirectory({ settings, connection, logger }, settings.resolveRealm)
    this.#authenticator = new Authenticator(new TokenVerifier(this.#directory, settings), connection)
    const permissions = new PermissionChecker(connection, settings.permissionCache)
    this.#authorizer = new Authorizer(this.#authenticator, permissions, logger)
    this.#warnOfSpelling = watchRoleSpelling(ownLogger)
    for (const policy of Object.keys(settings.policies)) this.prepare({ policy })
    if (settings.introspect) this.prepare({ introspect: true })
  }

  authenticate(authorization: string | null | undefined, options?: AuthenticateOptions): Promise<KeycloakUser> {
    const authenticator = this.#authenticator
    const introspects = this.#settings.introspect || options?.introspect
    return observeAttempt(this.#logger, () =>
      bounded('Authentication', options, () =>
        introspects ? authenticator.fromIntrospection(authorization) : authenticator.fromToken(authorization),
      ),
    )
  }

  async authorize(user: KeycloakUser, requirement?: Requirement<string, never>, options?: CheckOptions): Promise<void> {
    return this.prepare(requirement)(user, options)
  }

  prepare(requirement: Requirement<string, never> = {}): AccessCheck {
    const conditions = resolveRequirement(requirement, this.#settings.policies)
    this.#requireClient(conditions)
    this.#warnOfSpelling(conditions.bareRoles)
    const check = (user: KeycloakUser, options?: CheckOptions): Promise<void> => {
      // Without this, the empty requirement would pass a caller who forgot to authenticate, or to await it.
      if (!Array.isArray(user?.roles))
        return Promise.reject(authError('MISCONFIGURED', 'authorize needs the user that authenticate resolved to'))
      return Promise.resolve(
        bounded('Authorization', options, () => this.#authorizer.decide(user, conditions, options)),
      )
    }
    return Object.assign(check, { introspects: conditions.introspect })
  }

  async start(options?: CallOptions): Promise<void> {
    await bounded("Fetching Keycloak's keys", options, () =>
      Promise.all(this.#directory.listed.map(({ keys }) => keys.refresh())),
    )
  }

  async checkHealth(options?: CallOptions): Promise<Health> {
    const { healthCheck, url = '', internalUrl = url, resolveRealm } = this.#settings
    if (healthCheck === false) return { status: 'up' }
    return bounded("Checking Keycloak's readiness", options, async () => {
      if (healthCheck) return checkReadiness(this.#connection, internalUrl, healthCheck)
      const health = await checkKeys(this.#directory.listed)
      // The resolver's realms may still be served.
      return resolveRealm && health.status === 'down' ? { ...health, status: 'degraded' } : health
    })
  }

  async close(): Promise<void> {
    this.#connection.close()
  }

  /** A resolver may give each realm its client, so then a lack shows only at the request. */
  #requireClient({ introspect, permissions, permissionFor }: Conditions): void {
    const { clientId, clientSecret, resolveRealm } = this.#settings
    if (resolveRealm) return
    if ((introspect || permissions.length > 0 || permissionFor) && !clientId)
      throw authError('MISCONFIGURED', 'Permissions and introspection need the option clientId')
    if (introspect && !clientSecret) throw authError('MISCONFIGURED', 'Introspection needs the option clientSecret')
  }
}
