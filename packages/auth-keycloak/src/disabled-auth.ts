import type { Logger } from '@keelson/core'
import { resolveRequirement } from './access/requirement.js'
import { watchRoleSpelling } from './access/role-spelling.js'
import type { KeycloakAuth } from './auth.js'
import type { Settings } from './settings/options.js'
import { warn } from './telemetry.js'
import { toUser } from './tokens/user.js'

const warning = 'Keycloak authentication is disabled: every request is allowed'

/** Lets everyone in as the user `anonymous`. Requirements are still checked for mistakes. */
export function createDisabledAuth({ policies }: Settings, logger: Logger | undefined): KeycloakAuth<string> {
  warn(logger, 'AUTH_DISABLED', warning)
  const warnOfSpelling = watchRoleSpelling(logger)
  const claims = { iss: '', sub: 'anonymous', preferred_username: 'anonymous', exp: Number.MAX_SAFE_INTEGER }
  const anonymous = toUser(claims, '', undefined)
  const prepare: KeycloakAuth<string>['prepare'] = (requirement = {}) => {
    warnOfSpelling(resolveRequirement(requirement, policies).bareRoles)
    return async () => {}
  }
  return {
    enabled: false,
    authenticate: async () => anonymous,
    authorize: async (user, requirement) => prepare(requirement)(user),
    prepare,
    start: async () => {},
    checkHealth: async () => ({ status: 'up', detail: warning }),
    close: async () => {},
  }
}
