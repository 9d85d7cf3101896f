import { parseRole } from '@keelson/auth-keycloak/authorization'
import { builtInRoles, declaredGroups, declaredRoles } from '../../definition/contents.js'
import { lineageOf, segmentsOf } from '../../definition/names.js'
import { adminError } from '../../errors.js'
import { clientUuid, findGroup, idOf } from '../../keycloak/lookups.js'
import type { Admin, GroupRepresentation } from '../../keycloak/representations.js'
import { overlay } from '../difference.js'
import type { Planning } from './context.js'

export function planRoles({ definition, draft, state }: Planning): void {
  for (const [reference, { description, attributes }] of declaredRoles(definition)) {
    const { client, role: name } = parseRole(reference)
    const wanted = { name, description, attributes }
    draft.ensure({
      key: ['role', reference],
      phase: 'roles',
      wanted,
      actual: state.roles.get(reference),
      shared: reference === state.defaultRole || builtInRoles.includes(reference),
      create: async (admin) =>
        client === undefined
          ? admin.roles.create(wanted)
          : admin.clients.createRole({ id: await clientUuid(admin, client), ...wanted }),
      update: (admin, old) =>
        admin.roles.updateById({ id: idOf(old, reference) }, { ...overlay(old, wanted), composites: undefined }),
    })
  }
  for (const reference of definition.external.roles) {
    draft.keep(['role', reference])
    draft.keep(['client', parseRole(reference).client ?? ''])
  }
  for (const reference of draft.unwanted('role')) {
    const id = state.roles.get(reference)?.id
    if (id !== undefined) draft.remove(['role', reference], 'prune', (admin) => admin.roles.delById({ id }))
  }
}

const groupId = async (admin: Admin, path: string): Promise<string> =>
  idOf(await findGroup(admin, path), `group "${path}"`)

/** Creates the group, or moves one that has an id. */
async function placeGroup(admin: Admin, path: string, group: GroupRepresentation): Promise<unknown> {
  const parent = lineageOf(path).at(-2)
  if (parent === undefined) return group.id ? admin.groups.updateRoot(group) : admin.groups.create(group)
  return admin.groups[group.id ? 'updateChildGroup' : 'createChildGroup']({ id: await groupId(admin, parent) }, group)
}

export function planGroups({ definition, draft, state }: Planning): void {
  for (const path of declaredGroups(definition)) {
    const actual = state.groups.get(path)
    const lookalike = state.groupPrinted(path)
    if (!actual && lookalike.includes('~/') && lookalike !== path) {
      throw adminError(
        'INVALID_DEFINITION',
        `The path "${path}" is taken by a group that has a slash in its name. Write "${lookalike}" for that group`,
      )
    }
    const declared = definition.groups.find((group) => group.path === path)
    const wanted = { name: segmentsOf(path).at(-1), attributes: declared?.attributes }
    const parent = lineageOf(path).at(-2)
    const moves = actual !== undefined && actual.parentId !== (parent && (state.groups.get(parent)?.id ?? 'new'))
    draft.ensure({
      key: ['group', path],
      phase: 'roles',
      wanted,
      actual,
      hidden: moves ? [{ field: 'path', from: actual.path, to: path }] : [],
      shared: !declared,
      create: (admin) => placeGroup(admin, path, wanted),
      update: async (admin, { id = '', name, description, attributes }) => {
        await admin.groups.update({ id }, overlay<GroupRepresentation>({ id, name, description, attributes }, wanted))
        if (moves) await placeGroup(admin, path, { id, name: wanted.name })
      },
    })
  }
  for (const path of definition.external.groups.flatMap(lineageOf)) draft.keep(['group', path])
}

export function planDefaultGroups({ definition, draft, state }: Planning): void {
  const existing = state.defaultGroups
  const target = async (admin: Admin, path: string) => ({ realm: admin.realmName, id: await groupId(admin, path) })
  for (const path of new Set(definition.defaultGroups)) {
    draft.ensure({
      key: ['default group', path],
      phase: 'logins',
      wanted: {},
      actual: existing.includes(path) ? {} : undefined,
      create: async (admin) => void (await admin.realms.addDefaultGroup(await target(admin, path))),
    })
  }
  for (const path of draft.unwanted('default group').filter((name) => existing.includes(name))) {
    draft.remove(['default group', path], 'revoke', async (admin) =>
      admin.realms.removeDefaultGroup(await target(admin, path)),
    )
  }
  for (const path of existing) {
    if (definition.defaultGroups ?? draft.covers(['group', path])) draft.noteUndeclared(['default group', path])
  }
}

/** Comes after the grants are planned, so that a group loses its roles while it still exists. */
export function planGroupRemovals({ draft, state }: Planning): void {
  for (const path of draft.unwanted('group').sort().reverse()) {
    const id = state.groups.get(path)?.id
    if (id === undefined || !draft.release(['group', path])) continue
    const staying = [...state.groups.keys()].filter(
      (child) => child.startsWith(`${path}/`) && !draft.deletes(['group', child]),
    )
    const foreign = staying.find((child) => !draft.ownership.otherOf(['group', child]) && !draft.owns(['group', child]))
    if (foreign) {
      throw adminError(
        'NOT_OWNED',
        `Deleting the group "${path}" would delete "${foreign}", which Keelson did not create. Move or delete that first`,
      )
    }
    if (staying.length > 0) draft.keep(['group', path])
    else draft.remove(['group', path], 'revoke', (admin) => admin.groups.del({ id }))
  }
}
