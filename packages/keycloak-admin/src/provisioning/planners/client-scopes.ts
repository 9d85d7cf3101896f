import type { ClientDefinition, ClientScopeDefinition } from '../../definition/schema.js'
import { stockScopes } from '../../definition/stock.js'
import { adminError } from '../../errors.js'
import { idOf } from '../../keycloak/lookups.js'
import type { RealmState } from '../../keycloak/realm-state.js'
import type { Admin, ClientRepresentation } from '../../keycloak/representations.js'
import { asText, overlay } from '../difference.js'
import type { Planning } from './context.js'
import { fromProtocolMappers, planMappers, protocolMapperOf, type MapperStore } from './mappers.js'

type Assignment = Pick<ClientRepresentation, 'defaultClientScopes' | 'optionalClientScopes'>
type RealmDefault = ClientScopeDefinition['realmDefault']

/** Keycloak gives and takes this scope along with the service account. */
const accountScope = 'service_account'

const scopeId = async (admin: Admin, name: string): Promise<string> =>
  idOf(await admin.clientScopes.findOneByName({ name }), `client scope "${name}"`)

/** A list that is left out stays as it is, but for the scopes that move to the other one. */
export function wantedScopes(
  { defaultClientScopes: always, optionalClientScopes: optional }: ClientDefinition,
  actual: Assignment = {},
): Assignment {
  if (!always && !optional) return {}
  const without = (names: string[] = [], moved: string[] = []): string[] =>
    names.filter((name) => !moved.includes(name))
  const automatic = actual.defaultClientScopes?.filter((name) => name === accountScope)
  return {
    defaultClientScopes: always
      ? [...new Set([...always, ...without(automatic, optional)])]
      : without(actual.defaultClientScopes, optional),
    optionalClientScopes: optional ?? without(actual.optionalClientScopes, always),
  }
}

/** Keycloak gives a new client none of the realm's scopes once it names one list, so this fills in the other. */
export async function firstScopes(admin: Admin, client: ClientDefinition): Promise<Assignment> {
  if (!client.defaultClientScopes && !client.optionalClientScopes) return {}
  const names = (scopes: { name?: string; protocol?: string }[]): string[] =>
    scopes.flatMap(({ name = '', protocol }) => (protocol === 'saml' ? [] : [name]))
  return wantedScopes(client, {
    defaultClientScopes: names(await admin.clientScopes.listDefaultClientScopes()),
    optionalClientScopes: names(await admin.clientScopes.listDefaultOptionalClientScopes()),
  })
}

export async function assignScopes(
  admin: Admin,
  id: string,
  { defaultClientScopes, optionalClientScopes }: Assignment,
): Promise<void> {
  if (!defaultClientScopes || !optionalClientScopes) return
  const { clients } = admin
  const lists = [
    ['Default', defaultClientScopes, await clients.listDefaultClientScopes({ id })],
    ['Optional', optionalClientScopes, await clients.listOptionalClientScopes({ id })],
  ] as const
  for (const [kind, wanted, held] of lists) {
    for (const { id: clientScopeId = '', name = '' } of held) {
      const isAutomatic = name === accountScope && !optionalClientScopes.includes(name)
      if (!wanted.includes(name) && !isAutomatic) await clients[`del${kind}ClientScope`]({ id, clientScopeId })
    }
  }
  for (const [kind, wanted, held] of lists) {
    for (const name of wanted.filter((scope) => !held.some((found) => found.name === scope))) {
      await clients[`add${kind}ClientScope`]({ id, clientScopeId: await scopeId(admin, name) })
    }
  }
}

/** Any update gives that scope to a client that has a service account, even one that had done without it. */
export async function undoAccountScope({ clients }: Admin, before: ClientRepresentation): Promise<void> {
  const { id = '', serviceAccountsEnabled, defaultClientScopes = [] } = before
  if (!serviceAccountsEnabled || defaultClientScopes.includes(accountScope)) return
  const added = (await clients.listDefaultClientScopes({ id })).find(({ name }) => name === accountScope)
  if (added?.id) await clients.delDefaultClientScope({ id, clientScopeId: added.id })
}

export function realmDefaultOf({ realm }: RealmState, name: string): RealmDefault {
  if (realm.defaultDefaultClientScopes?.includes(name)) return 'default'
  return realm.defaultOptionalClientScopes?.includes(name) ? 'optional' : 'none'
}

async function setRealmDefault(
  { clientScopes }: Admin,
  id: string,
  from: RealmDefault,
  to: RealmDefault,
): Promise<void> {
  if (to === undefined || from === to) return
  if (from !== 'none')
    await clientScopes[from === 'default' ? 'delDefaultClientScope' : 'delDefaultOptionalClientScope']({ id })
  if (to !== 'none')
    await clientScopes[to === 'default' ? 'addDefaultClientScope' : 'addDefaultOptionalClientScope']({ id })
}

const mapperStore = (scope: string): MapperStore => ({
  list: async (admin) =>
    fromProtocolMappers(await admin.clientScopes.listProtocolMappers({ id: await scopeId(admin, scope) })),
  create: async (admin, mapper) =>
    admin.clientScopes.addProtocolMapper({ id: await scopeId(admin, scope) }, protocolMapperOf(mapper)),
  update: async (admin, mapperId, mapper) =>
    admin.clientScopes.updateProtocolMapper(
      { id: await scopeId(admin, scope), mapperId },
      { id: mapperId, ...protocolMapperOf(mapper) },
    ),
  remove: async (admin, mapperId) =>
    admin.clientScopes.delProtocolMapper({ id: await scopeId(admin, scope), mapperId }),
})

export function planClientScopes({ definition, draft, state }: Planning): void {
  const existing = new Map(state.realm.clientScopes?.map((scope) => [scope.name, scope]))
  for (const { name, description, attributes, realmDefault, mappers } of definition.clientScopes ?? []) {
    const actual = existing.get(name)
    if (actual?.protocol === 'saml')
      throw adminError('NOT_OWNED', `The client scope "${name}" is for SAML, which a definition cannot hold`)
    const fields = { name, description, attributes: asText(attributes) }
    const was = realmDefaultOf(state, name)
    draft.ensure({
      key: ['client scope', name],
      phase: 'client scopes',
      wanted: { ...fields, realmDefault },
      actual: actual && { ...actual, realmDefault: was },
      shared: stockScopes.has(name),
      create: async (admin) => {
        await admin.clientScopes.create({ ...fields, protocol: 'openid-connect' })
        await setRealmDefault(admin, await scopeId(admin, name), 'none', realmDefault)
      },
      update: async (admin) => {
        const id = idOf(actual, name)
        await admin.clientScopes.update({ id }, { ...overlay(actual, fields), protocolMappers: undefined })
        await setRealmDefault(admin, id, was, realmDefault)
      },
    })
    planMappers(draft, {
      owner: ['client scope mapper', name],
      phase: 'grant',
      store: mapperStore(name),
      mappers,
      existing: fromProtocolMappers(actual?.protocolMappers),
      isStock: (mapper) => stockScopes.get(name)?.includes(mapper.name) === true,
    })
  }
  for (const name of definition.external.clientScopes ?? []) draft.keep(['client scope', name])
  // A built-in scope stays when it leaves the definition, but the mappers that were added to it do not.
  for (const [name = '', scope] of existing) {
    if (!stockScopes.has(name) || draft.covers(['client scope', name])) continue
    const owner = ['client scope mapper', name] as const
    planMappers(draft, {
      owner: [...owner],
      phase: 'grant',
      store: mapperStore(name),
      mappers: [],
      existing: fromProtocolMappers(scope.protocolMappers),
      isStock: () => true,
    })
  }
  for (const name of draft.unwanted('client scope')) {
    const id = existing.get(name)?.id
    if (id !== undefined) draft.remove(['client scope', name], 'prune', (admin) => admin.clientScopes.del({ id }))
  }
}
