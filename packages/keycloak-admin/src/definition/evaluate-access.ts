import {
  evaluate,
  parsePermission,
  parseRole,
  type AuthorizationModel,
  type Decision,
} from '@keelson/auth-keycloak/authorization'
import { adminError } from '../errors.js'
import { declaredRoles, defaultRoleOf, knownNames, modelOf } from './contents.js'
import { escapeName, lineageOf } from './names.js'
import { describeUnknown } from './references.js'
import type { RealmDefinition } from './schema.js'
import { stockDefaultRoles } from './stock.js'

/** A permission, and the roles, groups and client of a user who asks for it. */
export interface AccessQuestion {
  /** `resource#scope`, or `resource`. */
  permission: string
  /** `client/role`, or a bare name: the realm's role of that name, else the API's. */
  roles?: readonly string[]
  /** Full paths. Their roles count, and those of their parents. */
  groups?: readonly string[]
  username?: string
  /** The client that the user came through. */
  azp?: string
  /** The API. Needed only when several clients have a model. */
  clientId?: string
}

function findApi({ clients }: RealmDefinition, wanted?: string): { clientId: string; model: AuthorizationModel } {
  const apis = clients.flatMap((client) => {
    const model = modelOf(client)
    return model ? [{ clientId: client.clientId, model }] : []
  })
  const [api, another] = apis.filter(({ clientId }) => wanted === undefined || clientId === wanted)
  if (api && !another) return api
  const choice = apis.map(({ clientId }) => clientId).join(', ') || 'the definition has none'
  throw adminError('INVALID_DEFINITION', `Name one of the clients that have an authorization model: ${choice}`)
}

/** The model of a client, or of the only client that has one. The test issuer of @keelson/auth-keycloak takes it. */
export function authorizationOf(definition: RealmDefinition, clientId?: string): AuthorizationModel {
  return findApi(definition, clientId).model
}

/**
 * Decides as Keycloak would after `apply`, without a server. The user also has the realm's default role and default
 * groups. An unknown role, group, resource or scope throws.
 */
export function evaluateAccess(definition: RealmDefinition, question: AccessQuestion): Decision {
  const { permission, roles = [], username, azp } = question
  const groups = [...(question.groups ?? []), ...(definition.defaultGroups ?? [])]
  const { clientId, model } = findApi(definition, question.clientId)
  const known = knownNames(definition)
  const resolve = (what: string, name: string, among: string[]): string => {
    const found = [name, `${escapeName(clientId)}/${name}`].find((candidate) => among.includes(candidate))
    if (found !== undefined) return found
    throw adminError('INVALID_DEFINITION', `Cannot evaluate the request: ${describeUnknown(what, name, among)}`)
  }
  const memberships = groups.flatMap((path) => lineageOf(resolve('group', path, known.groups)))
  const held = new Set([
    defaultRoleOf(definition),
    ...stockDefaultRoles,
    ...roles.map((role) => resolve('role', role, known.roles)),
    ...definition.groups.flatMap((group) => (memberships.includes(group.path) ? group.roles : [])),
  ])
  const declared = declaredRoles(definition)
  for (const role of held) declared.get(role)?.includes.forEach((included) => held.add(included))
  const parsed = [...held].map(parseRole)
  const rolesOf = (owner?: string): string[] => parsed.filter(({ client }) => client === owner).map(({ role }) => role)
  const clientRoles = Object.fromEntries(parsed.flatMap(({ client }) => (client ? [[client, rolesOf(client)]] : [])))
  return evaluate(model, { username, azp, groups, realmRoles: rolesOf(), clientRoles }, parsePermission(permission))
}
