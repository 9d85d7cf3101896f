import { checkOptions } from '@keelson/core'
import type { KeycloakAuth } from './auth.js'
import { createDisabledAuth } from './disabled-auth.js'
import { EnforcingAuth } from './enforcing-auth.js'
import { optionsSchema, type KeycloakAuthOptions } from './settings/options.js'

/** Checks the options and does no I/O. The names in `policies` become the only ones that routes may use. */
export function createKeycloakAuth<PolicyName extends string = never>({
  logger,
  ...options
}: KeycloakAuthOptions<PolicyName>): KeycloakAuth<PolicyName> {
  const settings = checkOptions('createKeycloakAuth', optionsSchema, options)
  if (!settings.enabled) return createDisabledAuth(settings, logger)
  return new EnforcingAuth(settings, logger)
}
