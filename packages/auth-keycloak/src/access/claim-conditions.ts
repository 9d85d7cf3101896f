import * as z from '@keelson/core/zod'
import { organizationsOf, scopesOf, type KeycloakUser } from '../tokens/user.js'

/** What a token's own claims decide. Every part that is given must hold, and no list may be empty. */
export interface ClaimConditions {
  /** The user needs all of these, each as a role of the realm or of this API's client. */
  roles?: readonly string[]
  /** The user needs one of these, as a role of the realm or of this API's client. */
  anyRole?: readonly string[]
  /** The user needs all of these roles of the realm. */
  realmRoles?: readonly string[]
  /** The user needs all of these roles of each client, as in `{ 'orders-api': ['admin'] }`. */
  clientRoles?: Readonly<Record<string, readonly string[]>>
  /** The token needs all of these OAuth scopes. */
  scopes?: readonly string[]
  /** The user must be in all of these, as the `groups` claim spells them. `/staff/*` is `/staff` or any group below it. */
  groups?: readonly string[]
  /** The token must name the organization with this alias. */
  organization?: string
  /** The token must have been issued to one of these clients. */
  clients?: readonly string[]
  /** The token must come from one of these realms. */
  realms?: readonly string[]
}

const name = z.string().min(1)
export const nameList = z.array(name).min(1)
/** What RFC 6749 allows in a scope, which is also safe within the quotes of a challenge. */
export const tokenList = z
  .array(z.string().regex(/^[!#-[\]-~]+$/, 'must be one word of printable ASCII, without quotes or backslashes'))
  .min(1)

// A misspelt key, an empty list or an undefined constant would each leave a route open to any signed-in user.
export const claimConditionsShape = {
  roles: nameList.exactOptional(),
  anyRole: nameList.exactOptional(),
  realmRoles: nameList.exactOptional(),
  clientRoles: z
    .record(name, nameList)
    .refine((clients) => Object.keys(clients).length > 0, 'must name a client')
    .exactOptional(),
  scopes: tokenList.exactOptional(),
  groups: nameList.exactOptional(),
  organization: name.exactOptional(),
  clients: nameList.exactOptional(),
  realms: nameList.exactOptional(),
}

/** Says what the user lacks, or gives undefined. */
export type ClaimTest = (user: KeycloakUser) => string | undefined

type Held = (user: KeycloakUser) => readonly (string | undefined)[]

function needAll(what: string, wanted: readonly string[], heldBy: Held): ClaimTest {
  return (user) => {
    const held = heldBy(user)
    const lacking = wanted.find((one) => !held.includes(one))
    return lacking && `the user lacks the ${what} ${lacking}`
  }
}

function needOne(what: string, choices: readonly string[], heldBy: Held): ClaimTest {
  return (user) =>
    heldBy(user).some((one) => one !== undefined && choices.includes(one))
      ? undefined
      : `the user has none of the ${what} ${choices.join(', ')}`
}

function needGroup(pattern: string): ClaimTest {
  const parent = pattern.endsWith('/*') ? pattern.slice(0, -1) : undefined
  const matches = (group: string): boolean => (parent ? `${group}/`.startsWith(parent) : group === pattern)
  return ({ groups }) => {
    if (groups.some(matches)) return undefined
    const advice = groups.length === 0 ? ' (a token has groups only with a group membership mapper)' : ''
    return `the user is not in the group ${pattern}${advice}`
  }
}

export function toClaimTests(conditions: ClaimConditions): ClaimTest[] {
  const {
    roles,
    anyRole,
    realmRoles,
    clientRoles = {},
    scopes,
    groups = [],
    organization,
    clients,
    realms,
  } = conditions
  return [
    realms && needOne('realms', realms, (user) => [user.realm]),
    clients && needOne('calling clients', clients, (user) => [user.azp]),
    roles && needAll('role', roles, (user) => user.roles),
    anyRole && needOne('roles', anyRole, (user) => user.roles),
    realmRoles && needAll('realm role', realmRoles, (user) => user.realmRoles),
    ...Object.entries(clientRoles).map(([client, wanted]) =>
      needAll(`${client} role`, wanted, (user) => user.clientRoles[client] ?? []),
    ),
    scopes && needAll('scope', scopes, scopesOf),
    ...groups.map(needGroup),
    organization === undefined ? undefined : needAll('organization', [organization], organizationsOf),
  ].filter((test) => test !== undefined)
}

export function findLack(tests: readonly ClaimTest[], user: KeycloakUser): string | undefined {
  for (const test of tests) {
    const lack = test(user)
    if (lack !== undefined) return lack
  }
  return undefined
}

export function needAnyOf(choices: readonly ClaimConditions[]): ClaimTest {
  const alternatives = choices.map(toClaimTests)
  return (user) => {
    const lacks = alternatives.map((tests) => findLack(tests, user))
    return lacks.includes(undefined) ? undefined : lacks.join(', and ')
  }
}
