/** The payload of a verified access token. */
export interface Claims {
  readonly iss: string
  readonly sub: string
  /** In seconds since 1970. */
  readonly exp: number
  readonly [name: string]: unknown
}

/** The bearer of a verified token. Requests with one token share one user, so it is deeply frozen. */
export interface KeycloakUser {
  /** The user's id, which is unique only within `realm`. */
  readonly subject: string
  readonly realm: string
  readonly username: string | undefined
  readonly email: string | undefined
  /** The client that the token was issued to. */
  readonly azp: string | undefined
  /** The realm's roles and those of `clientId` (of `azp` when there is no `clientId`). Policies look at these. */
  readonly roles: readonly string[]
  readonly realmRoles: readonly string[]
  readonly clientRoles: Readonly<Record<string, readonly string[]>>
  /** The `groups` claim, which Keycloak sends only with a group membership mapper. */
  readonly groups: readonly string[]
  readonly claims: Claims
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null

const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined)
const textsOf = (value: unknown): readonly string[] =>
  Object.freeze(Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [])
const rolesOf = (access: unknown): readonly string[] => textsOf(isObject(access) && access.roles)

/** It runs for every new token, so it copies no list of members. */
function deepFreeze<T extends Record<string, unknown>>(value: T): T {
  if (Array.isArray(value)) {
    for (const member of value) if (isObject(member)) deepFreeze(member)
  } else {
    for (const name in value) {
      const member = value[name]
      if (isObject(member) && Object.hasOwn(value, name)) deepFreeze(member)
    }
  }
  return Object.freeze(value)
}

export function toUser(claims: Claims, realm: string, clientId: string | undefined): KeycloakUser {
  const azp = textOf(claims.azp)
  const realmRoles = rolesOf(claims.realm_access)
  // Without a prototype, a client called "constructor" or "__proto__" is only a name.
  const clientRoles = Object.create(null) as Record<string, readonly string[]>
  if (isObject(claims.resource_access)) {
    for (const [client, access] of Object.entries(claims.resource_access)) clientRoles[client] = rolesOf(access)
  }
  const ownClient = clientId ?? azp
  const ownRoles = ownClient === undefined ? undefined : clientRoles[ownClient]
  return Object.freeze({
    subject: claims.sub,
    realm,
    username: textOf(claims.preferred_username),
    email: textOf(claims.email),
    azp,
    roles: Object.freeze([...new Set(realmRoles.concat(ownRoles ?? []))]),
    realmRoles,
    clientRoles: Object.freeze(clientRoles),
    groups: textsOf(claims.groups),
    claims: deepFreeze(claims),
  })
}

/** The OAuth scopes of the user's token. */
export function scopesOf({ claims }: KeycloakUser): string[] {
  return textOf(claims.scope)?.split(' ').filter(Boolean) ?? []
}

/** The aliases of the organizations that the user's token names. Keycloak sends them under the scope `organization`. */
export function organizationsOf({ claims: { organization } }: KeycloakUser): string[] {
  // The mapper writes one alias, a list of them, or a map from alias to id and attributes.
  return [organization].flat().flatMap((entry) => (isObject(entry) ? Object.keys(entry) : (textOf(entry) ?? [])))
}
