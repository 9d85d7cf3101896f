import type { Logger } from '@keelson/core'
import { resolveRequirement } from './access/requirement.js'
import type { KeycloakAuth } from './auth.js'
import type { Settings } from './settings/options.js'
import { toUser } from './tokens/user.js'

const warning = 'Keycloak authentication is disabled: every request is allowed'

/** Lets everyone in as the user `anonymous`. Requirements are still checked for mistakes. */
export function createDisabledAuth({ policies }: Settings, logger: Logger | undefined): KeycloakAuth<string> {
  if (logger) logger.warn({}, warning)
  else process.emitWarning(warning, { code: 'AUTH_DISABLED' })
  const claims = { iss: '', sub: 'anonymous', preferred_username: 'anonymous', exp: Number.MAX_SAFE_INTEGER }
  const anonymous = toUser(claims, '', undefined)
  const prepare: KeycloakAuth<string>['prepare'] = (requirement = {}) => {
    resolveRequirement(requirement, policies)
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
