import type { FlowDefinition, FlowStep } from '../definition/login-schema.js'
import type { IdentityProviderDefinition, MapperDefinition } from '../definition/schema.js'

/** The names of what guards one identity provider. */
export function gateNames(alias: string): Record<'role' | 'address' | 'shutOut' | 'firstLogin' | 'postLogin', string> {
  return {
    role: `keelson-listed-${alias}`,
    /** The user attribute with the address that the provider vouched for. Unlike `email`, its user cannot edit it. */
    address: `keelson-address-${alias}`,
    /** The user attribute that tells an account disabled by a sync from one disabled by an administrator. */
    shutOut: `keelson-shut-out-${alias}`,
    firstLogin: `keelson-first-login-${alias}`,
    postLogin: `keelson-post-login-${alias}`,
  }
}

export const listMapperName = 'keelson-listed'
const nobody = '(?!)'

/** A Java regular expression that matches exactly these addresses, with ASCII letters in any case. */
export function toPattern(emails: readonly string[]): string {
  if (emails.length === 0) return nobody
  return `(?i)${emails.map((email) => email.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&')).join('|')}`
}

export function fromPattern(pattern: string): string[] {
  if (pattern === nobody) return []
  return (pattern.replace(/^\(\?i\)/, '').match(/(?:\\.|[^|\\])+/g) ?? []).map((entry) => entry.replace(/\\(.)/g, '$1'))
}

export function claimsOf(pattern: string, allowUnverifiedEmail: boolean): string {
  const verified = allowUnverifiedEmail ? [] : [{ key: 'email_verified', value: 'true' }]
  return JSON.stringify([{ key: 'email', value: pattern }, ...verified])
}

/** At each login these give or take the role that the post-login flow demands, and note the address. */
export function gateMappers(
  { alias, allowUnverifiedEmail }: IdentityProviderDefinition,
  pattern: string,
): MapperDefinition[] {
  const { role, address } = gateNames(alias)
  return [
    {
      name: 'keelson-username',
      type: 'oidc-username-idp-mapper',
      config: { syncMode: 'IMPORT', template: '${CLAIM.email | lowercase}', target: 'LOCAL' },
    },
    {
      name: 'keelson-address',
      type: 'oidc-user-attribute-idp-mapper',
      config: { syncMode: 'FORCE', claim: 'email', 'user.attribute': address },
    },
    {
      name: listMapperName,
      type: 'oidc-advanced-role-idp-mapper',
      config: {
        syncMode: 'FORCE',
        role,
        'are.claim.values.regex': true,
        claims: claimsOf(pattern, allowUnverifiedEmail),
      },
    },
  ]
}

/** The first login only ever creates an account. Keycloak's automatic linking would match a local user by name. */
export function gateFlows(alias: string): FlowDefinition[] {
  const { role, firstLogin, postLogin } = gateNames(alias)
  const unlisted: FlowStep[] = [
    { requirement: 'REQUIRED', authenticator: 'conditional-user-role', config: { condUserRole: role, negate: 'true' } },
    { requirement: 'REQUIRED', authenticator: 'deny-access-authenticator' },
  ]
  return [
    { alias: firstLogin, steps: [{ requirement: 'REQUIRED', authenticator: 'idp-create-user-if-unique' }] },
    {
      alias: postLogin,
      steps: [
        { requirement: 'CONDITIONAL', subflow: `keelson-unlisted-${alias}`, steps: unlisted },
        // A flow in which no step ran counts as failed.
        { requirement: 'REQUIRED', authenticator: 'allow-access-authenticator' },
      ],
    },
  ]
}
