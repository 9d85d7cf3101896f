import { parseRole } from '@keelson/auth-keycloak/authorization'
import { segmentsOf, unescapeName } from '../definition/names.js'
import { adminError } from '../errors.js'
import { unlessMissing } from './failures.js'
import type { Admin, ClientRepresentation, GroupRepresentation, UserRepresentation } from './representations.js'

const pageSize = 100

/** Most of Keycloak's lists stop at 100 items without saying so. */
export async function allPages<T>(read: (page: { first: number; max: number }) => Promise<T[] | ''>): Promise<T[]> {
  const items: T[] = []
  for (;;) {
    const page = (await read({ first: items.length, max: pageSize })) || []
    items.push(...page)
    if (page.length < pageSize) return items
  }
}

export function idOf(found: { id?: string } | undefined, what: string): string {
  if (found?.id !== undefined) return found.id
  throw adminError('MISCONFIGURED', `The realm has no ${what}, or this account may not see it`)
}

export async function findClient(admin: Admin, clientId: string): Promise<ClientRepresentation | undefined> {
  return (await admin.clients.find({ clientId })).find((client) => client.clientId === clientId)
}

export async function clientUuid(admin: Admin, clientId: string): Promise<string> {
  return idOf(await findClient(admin, clientId), `client "${clientId}"`)
}

/** Without `exact`, a search for "ann" also finds "joanna". */
export async function findUser(admin: Admin, name: string): Promise<UserRepresentation | undefined> {
  const username = name.toLowerCase()
  return (await admin.users.find({ username, exact: true })).find((user) => user.username === username)
}

export async function findGroup(admin: Admin, path: string): Promise<GroupRepresentation | undefined> {
  const read = admin.realms.makeRequest<{ realm: string; path: string[] }, GroupRepresentation>({
    method: 'GET',
    path: '/{realm}/group-by-path{/path*}',
    urlParamKeys: ['realm', 'path'],
  })
  const names = segmentsOf(path)
  if (unescapeName(path) === path) {
    const found = await unlessMissing(read({ realm: admin.realmName, path: names }))
    if (!found || found.name === names.at(-1)) return found
  }
  // Keycloak takes a group named "a/b" and the group "b" inside "a" for the same path.
  let group: GroupRepresentation | undefined
  for (const name of names) {
    const parentId = group?.id
    const level = await allPages((page) =>
      parentId ? admin.groups.listSubGroups({ parentId, ...page }) : admin.groups.find(page),
    )
    group = level.find((candidate) => candidate.name === name)
    if (!group) return undefined
  }
  return group
}

/** Takes `role` or `client/role`. */
export async function findRole(admin: Admin, reference: string): ReturnType<Admin['roles']['findOneByName']> {
  const { client, role } = parseRole(reference)
  if (client === undefined) return unlessMissing(admin.roles.findOneByName({ name: role }))
  const id = (await findClient(admin, client))?.id
  return id === undefined
    ? undefined
    : unlessMissing(admin.clients.findRole({ id, roleName: role }).then((found) => found ?? undefined))
}

/** Keycloak validates an update as a whole profile, so this reads, merges and writes. An empty list removes an attribute. */
export async function updateUser(admin: Admin, id: string, changes: UserRepresentation): Promise<void> {
  const user = await admin.users.findOne({ id })
  await admin.users.update({ id }, { ...user, ...changes, attributes: { ...user?.attributes, ...changes.attributes } })
}

export function attributeOf(user: UserRepresentation | undefined, name: string): string | undefined {
  return (user?.attributes as Record<string, string[] | undefined> | undefined)?.[name]?.[0]
}
