import type { Config, Plugin } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Policy } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { createKeycloakAuth } from '../create-auth.js'
import { authError } from '../errors.js'
import { settingsShape, type KeycloakAuthOptions } from './options.js'

/** Each key that the settings set outranks the option of that name, and each policy the policy of that name. */
export interface AuthPluginOptions<Coded extends string, Configured extends string> extends KeycloakAuthOptions<Coded> {
  /** Policies that the settings define. Naming them lets the compiler check their use, and start-up fails without one. */
  configuredPolicies?: readonly Configured[]
}

const sectionSchema = z.object({
  ...settingsShape,
  // A variable can only hold text, which an audience may be too.
  audience: settingsShape.audience.transform((value) =>
    typeof value === 'string' && /^false$/i.test(value) ? false : value,
  ),
})

const isGroup = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Lays the keys that a source sets over the options. The schema's defaults must not outrank those. */
function overlay(options: object, section: object, config: Config, path: string): object {
  const merged = new Map<string, unknown>(Object.entries(options))
  for (const [key, value] of Object.entries(section)) {
    if (value === undefined || !config.has(`${path}:${key}`)) continue
    const own = merged.get(key)
    merged.set(key, isGroup(own) && isGroup(value) ? overlay(own, value, config, `${path}:${key}`) : value)
  }
  return Object.fromEntries(merged)
}

/** Makes a {@link KeycloakAuth} from the settings section that `use` names, by convention `keycloak`. */
export function authPlugin<Coded extends string = never, const Configured extends string = never>({
  configuredPolicies = [],
  ...options
}: AuthPluginOptions<Coded, Configured> = {}): Plugin<KeycloakAuth<Coded | Configured>> {
  return ({ name, config, logger }) => {
    const { policies: configured, ...section } = config.section(name, sectionSchema)
    const settings = overlay(options, section, config, name)
    const policies = new Map(Object.entries<Policy>(options.policies ?? {}))
    const declared = [...policies.keys(), ...configuredPolicies]
    for (const [key, policy] of Object.entries(configured)) {
      // An environment variable spells the name in capitals.
      policies.set(
        declared.find((known) => known === key) ??
          declared.find((known) => known.toLowerCase() === key.toLowerCase()) ??
          key,
        policy,
      )
    }
    const auth = createKeycloakAuth({ logger, ...settings, policies: Object.fromEntries(policies) })
    const missing = configuredPolicies.filter((policy) => !policies.has(policy))
    if (missing.length === 0) return auth
    throw authError(
      'MISCONFIGURED',
      `The settings lack ${missing.map((policy) => `${name}:policies:${policy}`).join(', ')}`,
    )
  }
}
