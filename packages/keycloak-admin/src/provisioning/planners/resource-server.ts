import type { KeycloakImport } from '@keelson/auth-keycloak/authorization'
import { unescapeName } from '../../definition/names.js'
import { unlessMissing } from '../../keycloak/failures.js'
import { allPages, clientUuid, findGroup, findRole, idOf } from '../../keycloak/lookups.js'
import type { RealmState } from '../../keycloak/realm-state.js'
import type { Admin, ResourceServerRepresentation } from '../../keycloak/representations.js'

export type Resource = KeycloakImport['resources'][number] & { owner?: unknown }
export type Policy = KeycloakImport['policies'][number] & { id?: string }
export type ResourceServer = Omit<KeycloakImport, 'resources' | 'policies'> & {
  resources: Resource[]
  policies: Policy[]
}

export const isPermission = ({ type }: Policy): boolean => type === 'resource' || type === 'scope'

/** One of the lists that a policy's config holds as JSON text. */
export const listOf = ({ config }: Policy, key: string): unknown[] => JSON.parse(config[key] ?? '[]') as unknown[]

export function comparablePolicy(policy: Policy): object {
  const lists = ['roles', 'groups', 'users', 'clients', 'resources', 'scopes', 'applyPolicies']
  const { type, logic, decisionStrategy, description = '', config } = policy
  const resourceType = config.defaultResourceType ?? ''
  return {
    type,
    logic,
    decisionStrategy,
    description,
    resourceType,
    ...Object.fromEntries(lists.map((key) => [key, listOf(policy, key)])),
  }
}

export function comparableResource({ displayName = '', type = '', uris = [], scopes = [] }: Partial<Resource>): object {
  return { displayName, type, uris, scopes: scopes.map(({ name }) => name) }
}

type PolicyRole = { id: string; required?: boolean }
type PolicyGroup = { path: string; extendChildren?: boolean }

export const rolesIn = (policy: Policy): PolicyRole[] => listOf(policy, 'roles') as PolicyRole[]
export const groupsIn = (policy: Policy): PolicyGroup[] => listOf(policy, 'groups') as PolicyGroup[]

function withLists(policy: Policy, lists: Record<string, unknown[]>): Policy {
  const filled = Object.entries(lists).filter(([, list]) => list.length > 0)
  return {
    ...policy,
    config: { ...policy.config, ...Object.fromEntries(filled.map(([key, list]) => [key, JSON.stringify(list)])) },
  }
}

/** A client's model from the export, with roles, groups and clients named as a definition names them. */
export function serverOf(state: RealmState, clientId: string): ResourceServer | undefined {
  const server = state.clients.get(clientId)?.authorizationSettings as Partial<ResourceServer> | undefined
  if (!server) return undefined
  const policies = (server.policies ?? []).map((policy) =>
    withLists(
      { ...policy, config: { ...policy.config } },
      {
        roles: rolesIn(policy).map(({ id, required = false }) => ({ id: state.rolePrinted(id), required })),
        groups: groupsIn(policy).map(({ path, extendChildren = false }) => ({
          path: state.groupPrinted(path),
          extendChildren,
        })),
        clients: listOf(policy, 'clients').map((client) => state.renaming.client(String(client))),
      },
    ),
  )
  return { scopes: [], resources: [], ...server, policies } as ResourceServer
}

/** Keycloak takes every slash for a separator here, so a role or group with one in its name is sent by id. */
async function inKeycloakTerms(admin: Admin, policy: Policy): Promise<Policy> {
  const roles = rolesIn(policy).map(async (role) =>
    unescapeName(role.id) === role.id
      ? role
      : { ...role, id: idOf(await findRole(admin, role.id), `role "${role.id}"`) },
  )
  const groups = groupsIn(policy).map(async ({ path, ...group }) =>
    unescapeName(path) === path
      ? { path, ...group }
      : { id: idOf(await findGroup(admin, path), `group "${path}"`), ...group },
  )
  return withLists(policy, { roles: await Promise.all(roles), groups: await Promise.all(groups) })
}

const ownResources = (admin: Admin, id: string) =>
  allPages((page) => admin.clients.listResources({ id, owner: id, ...page }))

/**
 * One transaction. It adds and updates, and resets the server's settings unless they are sent. What exists is sent with
 * its id: when Keycloak matches by name, it can store the change and go on deciding from its cached copy.
 */
export async function importServer(admin: Admin, clientId: string, server: ResourceServer): Promise<void> {
  const id = await clientUuid(admin, clientId)
  const resourceIds = new Map((await ownResources(admin, id)).map(({ name, _id }) => [name, _id]))
  const policies = await allPages((page) => admin.clients.listPolicies({ id, ...page }))
  const policyIds = new Map(policies.map(({ name, id }) => [name, id]))
  const body = {
    ...server,
    resources: server.resources.map((resource) => ({ _id: resourceIds.get(resource.name), ...resource })),
    policies: await Promise.all(
      server.policies.map(async (policy) => ({
        id: policyIds.get(policy.name),
        ...(await inKeycloakTerms(admin, policy)),
      })),
    ),
  }
  await admin.clients.importResource({ id }, body as ResourceServerRepresentation)
}

export async function policyIdOf(admin: Admin, clientId: string, name: string): Promise<string | undefined> {
  // Keycloak answers 204 when there is none, which the client gives as empty text.
  const found = (await admin.clients.findPolicyByName({ id: await clientUuid(admin, clientId), name })) as
    { id?: string } | ''
  return found ? found.id : undefined
}

export async function deletePolicy(admin: Admin, clientId: string, name: string): Promise<void> {
  const policyId = await policyIdOf(admin, clientId, name)
  if (policyId !== undefined)
    await unlessMissing(admin.clients.delPolicy({ id: await clientUuid(admin, clientId), policyId }))
}

export async function deleteResource(admin: Admin, clientId: string, name: string): Promise<void> {
  const id = await clientUuid(admin, clientId)
  const found = await ownResources(admin, id)
  const resourceId = found.find((resource) => resource.name === name)?._id
  if (resourceId !== undefined) await admin.clients.delResource({ id, resourceId })
}

export async function deleteScope(admin: Admin, clientId: string, name: string): Promise<void> {
  const id = await clientUuid(admin, clientId)
  const scopeId = (await allPages((page) => admin.clients.listAllScopes({ id, ...page }))).find(
    (scope) => scope.name === name,
  )?.id
  if (scopeId !== undefined) await admin.clients.delAuthorizationScope({ id, scopeId })
}
