import { parseRole } from '@keelson/auth-keycloak/authorization'
import { declaredGroups, declaredRoles } from '../definition/contents.js'
import { lineageOf, roleReference, unescapeName } from '../definition/names.js'
import type { RealmDefinition } from '../definition/schema.js'
import { adminError } from '../errors.js'
import type { RealmState, Renaming } from '../keycloak/realm-state.js'

/** From old name to new, for each rename that is still to be done. */
function pending(what: string, pairs: [string | undefined, string][], existing: Iterable<string>): Map<string, string> {
  const names = new Set(existing)
  const renames = new Map<string, string>()
  for (const [from, to] of pairs) {
    if (from === undefined || !names.has(from)) continue
    if (names.has(to)) {
      throw adminError(
        'INVALID_DEFINITION',
        `The ${what} "${from}" cannot become "${to}", since both exist. Delete one, or drop "renamedFrom"`,
      )
    }
    renames.set(from, to)
  }
  return renames
}

export function renamingOf(definition: RealmDefinition, state: RealmState): Renaming {
  const clients = pending(
    'client',
    definition.clients.map(({ renamedFrom, clientId }) => [renamedFrom, clientId]),
    state.clients.keys(),
  )
  const client = (clientId: string): string => clients.get(clientId) ?? clientId
  const inRenamedClient = (reference: string): string => {
    const parsed = parseRole(reference)
    return roleReference(parsed.client && client(parsed.client), parsed.role)
  }
  const roles = pending(
    'role',
    [...declaredRoles(definition)].map(([reference, { renamedFrom }]) => [
      renamedFrom && roleReference(parseRole(reference).client, unescapeName(renamedFrom)),
      reference,
    ]),
    [...state.roles.keys()].map(inRenamedClient),
  )
  const declared = declaredGroups(definition)
  const groups = pending(
    'group',
    definition.groups.filter(({ path }) => declared.includes(path)).map(({ renamedFrom, path }) => [renamedFrom, path]),
    state.groups.keys(),
  )
  return {
    client,
    role: (reference) => roles.get(inRenamedClient(reference)) ?? inRenamedClient(reference),
    group(path) {
      const moved = lineageOf(path).findLast((ancestor) => groups.has(ancestor))
      return moved === undefined ? path : `${groups.get(moved)}${path.slice(moved.length)}`
    },
  }
}

const insideClient = ['client', 'client mapper', 'resource', 'scope', 'policy', 'permission']

/** A key of the ledger, as it reads after the renames. */
export function renameKey({ client, role, group }: Renaming, key: readonly string[]): string[] {
  const [kind = '', first = '', second = '', third = ''] = key
  if (insideClient.includes(kind)) return [kind, client(first), ...key.slice(2)]
  if (kind === 'role') return [kind, role(first)]
  if (kind === 'group' || kind === 'default group') return [kind, group(first)]
  if (kind === 'membership') return [kind, first, group(second)]
  if (kind !== 'role grant') return [...key]
  const holders: Record<string, Renaming['role']> = {
    role,
    group,
    'service account': client,
    'scope of client': client,
  }
  return [kind, first, holders[first]?.(second) ?? second, role(third)]
}
