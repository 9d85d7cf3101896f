import { builtInRoles, knownNames } from '../definition/contents.js'
import { checkReferences } from '../definition/references.js'
import { realmSchema, type RealmDefinitionInput } from '../definition/schema.js'
import { stockFlows, stockScopes } from '../definition/stock.js'
import { adminError } from '../errors.js'
import { isRecord } from '../provisioning/difference.js'
import type { Importing } from './omissions.js'

type Draft = Record<string, unknown>
type Fault = { path: readonly PropertyKey[]; message: string }

const nameOf = (item: unknown): unknown =>
  isRecord(item) ? (item.clientId ?? item.alias ?? item.name ?? item.path) : item
const at = (root: unknown, path: readonly PropertyKey[]): unknown =>
  path.reduce((value, key) => (value ? (Reflect.get(value, key) as unknown) : undefined), root)
const objectLists =
  /^(clients|roles|groups|clientScopes|flows|requiredActions|userAttributes|identityProviders|ldap)$|\.(mappers|authorization\.\w+)$|^clients\.\d+\.roles$/

function textsIn(value: unknown, found = new Set<string>()): Set<string> {
  if (typeof value === 'string') found.add(value)
  else if (typeof value === 'object' && value !== null) for (const item of Object.values(value)) textsIn(item, found)
  return found
}

/** Everything of the realm that the draft names but does not declare. */
function externalsOf({ state }: Importing, draft: Draft): object {
  const definition = realmSchema.parse({ ...draft, external: undefined })
  const known = knownNames(definition)
  const texts = textsIn(draft)
  const pick = (existing: Iterable<string | undefined> = [], declared: Iterable<string>): string[] => {
    const has = new Set(declared)
    return [...existing]
      .filter((name = '') => !has.has(name) && (texts.has(name) || texts.has(name.replace('/', '.'))))
      .map(String)
  }
  const lists = {
    roles: pick(state.roles.keys(), [...known.roles, ...builtInRoles]),
    groups: pick(state.groups.keys(), known.groups),
    clients: pick(state.clients.keys(), known.clients),
    clientScopes: pick(
      state.realm.clientScopes?.map(({ name }) => name),
      [...stockScopes.keys(), ...(definition.clientScopes ?? []).map(({ name }) => name)],
    ),
    flows: pick(
      state.realm.authenticationFlows?.filter(({ topLevel }) => topLevel).map(({ alias }) => alias),
      [...stockFlows, ...(definition.flows ?? []).map(({ alias }) => alias)],
    ),
  }
  return Object.fromEntries(Object.entries(lists).filter(([, names]) => names.length > 0))
}

function faultsOf(importing: Importing, draft: Draft): Fault[] {
  const { error } = realmSchema.safeParse(draft)
  if (error) return error.issues
  draft.external = externalsOf(importing, draft)
  return checkReferences(realmSchema.parse(draft))
}

/** Takes out the whole object or setting around a fault. Taking one role out of a policy would change what it means. */
function leaveOut({ omit }: Importing, draft: Draft, { path, message }: Fault): void {
  const end = path.findLastIndex(
    (key, index) => typeof key === 'number' && objectLists.test(path.slice(0, index).join('.')),
  )
  if (end < 0 && path.length < 2)
    throw adminError('INVALID_DEFINITION', `This is no export of a realm: ${path.join('.')}: ${message}`)
  const place = path.slice(0, end < 0 ? 2 : end + 1)
  const holder = at(draft, place.slice(0, -1))
  const label = place.map((key, index) =>
    typeof key === 'number' ? JSON.stringify(nameOf(at(draft, place.slice(0, index + 1)))) : String(key),
  )
  omit(label.join(' '), [path.slice(place.length).join('.'), message].filter(Boolean).join(': '))
  if (place.at(-2) === 'permissions') {
    const accepted = `permission ${String(nameOf(at(draft, place.slice(0, 2))))}: ${String(nameOf(at(draft, place)))}`
    draft.ignoreDrift = [...((draft.ignoreDrift as string[] | undefined) ?? []), accepted]
  }
  if (Array.isArray(holder)) holder.splice(Number(place.at(-1)), 1)
  else Reflect.deleteProperty(holder as object, place.at(-1) ?? '')
}

/** Makes a draft a valid definition, by leaving out and listing whatever a definition cannot say. */
export function fitSchema(importing: Importing, draft: Draft): RealmDefinitionInput {
  for (let [fault] = faultsOf(importing, draft); fault; [fault] = faultsOf(importing, draft))
    leaveOut(importing, draft, fault)
  if (Object.keys(draft.external ?? {}).length === 0) delete draft.external
  return draft as RealmDefinitionInput
}
