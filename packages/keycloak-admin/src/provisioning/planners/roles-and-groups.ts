import { parseRole } from '@keelson/auth-keycloak/authorization'
import { declaredGroups, declaredRoles, lineageOf } from '../../definition/contents.js'
import { adminError } from '../../errors.js'
import { allPages, clientUuid, findGroup, findRole, idOf } from '../../keycloak/lookups.js'
import { overlay } from '../difference.js'
import type { Planning } from './context.js'

export async function planRoles({ definition, draft, reader }: Planning): Promise<void> {
  for (const [reference, { name, description, attributes }] of declaredRoles(definition)) {
    const { client } = parseRole(reference)
    const wanted = { name, description, attributes }
    draft.ensure({
      key: ['role', reference],
      phase: 'roles',
      wanted,
      actual: reader && (await findRole(reader, reference)),
      create: async (admin) =>
        client === undefined
          ? admin.roles.create(wanted)
          : admin.clients.createRole({ id: await clientUuid(admin, client), ...wanted }),
      update: (admin, old) => admin.roles.updateById({ id: idOf(old, reference) }, overlay(old, wanted)),
    })
  }
  for (const reference of definition.external.roles) {
    draft.keep(['role', reference])
    draft.keep(['client', parseRole(reference).client ?? ''])
  }
  for (const reference of draft.unwanted('role')) {
    const id = reader && (await findRole(reader, reference))?.id
    if (id !== undefined) draft.remove(['role', reference], 'prune', (admin) => admin.roles.delById({ id }))
  }
}

export async function planGroups({ definition, draft, reader }: Planning): Promise<void> {
  for (const path of declaredGroups(definition)) {
    const parent = lineageOf(path).at(-2)
    const attributes = definition.groups.find((group) => group.path === path)?.attributes
    const wanted = { name: path.slice(path.lastIndexOf('/') + 1), attributes }
    draft.ensure({
      key: ['group', path],
      phase: 'roles',
      wanted,
      actual: reader && (await findGroup(reader, path)),
      create: async (admin) =>
        parent === undefined
          ? admin.groups.create(wanted)
          : admin.groups.createChildGroup({ id: idOf(await findGroup(admin, parent), `group "${parent}"`) }, wanted),
      update: (admin, old) => admin.groups.update({ id: idOf(old, path) }, overlay(old, wanted)),
    })
  }
  for (const path of definition.external.groups.flatMap(lineageOf)) draft.keep(['group', path])
}

/** Comes after the grants are planned, so that a group loses its roles while it still exists. */
export async function planGroupRemovals({ draft, reader }: Planning): Promise<void> {
  const unwanted = draft.unwanted('group').sort().reverse()
  for (const path of unwanted) {
    const id = reader && (await findGroup(reader, path))?.id
    if (!reader || id === undefined) continue
    const children = await allPages((page) => reader.groups.listSubGroups({ parentId: id, ...page }))
    const foreign = children.find((child) => !unwanted.includes(child.path ?? ''))
    if (foreign) {
      throw adminError(
        'NOT_OWNED',
        `Deleting the group "${path}" would delete "${foreign.path}", which Keelson did not create. Move or delete that first`,
      )
    }
    draft.remove(['group', path], 'revoke', (admin) => admin.groups.del({ id }))
  }
}
