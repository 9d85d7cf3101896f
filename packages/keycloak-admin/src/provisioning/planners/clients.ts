import { builtInClients } from '../../definition/contents.js'
import type { ClientDefinition, MapperDefinition } from '../../definition/schema.js'
import { stockScopes } from '../../definition/stock.js'
import { clientUuid, idOf } from '../../keycloak/lookups.js'
import type { Admin, ClientRepresentation } from '../../keycloak/representations.js'
import { difference, masked, overlay } from '../difference.js'
import { checkConversion, expectedOf, newClient, writtenClient } from './client-fields.js'
import { assignScopes, firstScopes, undoAccountScope, wantedScopes } from './client-scopes.js'
import type { Planning } from './context.js'
import { fromProtocolMappers, planMappers, protocolMapperOf as body, type MapperStore } from './mappers.js'

export function mappersOf(
  { audience, mappers }: Pick<ClientDefinition, 'audience' | 'mappers'>,
  realmRolesClaim: boolean,
): MapperDefinition[] {
  const inAccessToken = { 'access.token.claim': true, 'introspection.token.claim': true }
  const realmRoles = {
    name: 'realm-roles',
    type: 'oidc-usermodel-realm-role-mapper',
    config: {
      ...inAccessToken,
      'id.token.claim': true,
      'claim.name': 'roles',
      'jsonType.label': 'String',
      multivalued: true,
    },
  }
  const standard = [
    ...(realmRolesClaim ? [realmRoles] : []),
    ...audience.map((clientId) => ({
      name: `audience-${clientId}`,
      type: 'oidc-audience-mapper',
      config: { ...inAccessToken, 'id.token.claim': false, 'included.client.audience': clientId },
    })),
  ]
  return [...standard.filter(({ name }) => !mappers.some((own) => own.name === name)), ...mappers]
}

function mapperStore(clientId: string): MapperStore {
  return {
    list: async (admin) =>
      fromProtocolMappers(await admin.clients.listProtocolMappers({ id: await clientUuid(admin, clientId) })),
    create: async (admin, mapper) =>
      admin.clients.addProtocolMapper({ id: await clientUuid(admin, clientId) }, body(mapper)),
    update: async (admin, mapperId, mapper) =>
      admin.clients.updateProtocolMapper(
        { id: await clientUuid(admin, clientId), mapperId },
        { id: mapperId, ...body(mapper) },
      ),
    remove: async (admin, mapperId) =>
      admin.clients.delProtocolMapper({ id: await clientUuid(admin, clientId), mapperId }),
  }
}

/** A client names its flows by id, and a flow may be as new as the client. */
async function withFlowIds(admin: Admin, client: ClientRepresentation): Promise<ClientRepresentation> {
  const aliases = Object.entries<string>(client.authenticationFlowBindingOverrides ?? {})
  if (aliases.length === 0) return client
  const flows = await admin.authenticationManagement.getFlows()
  const ids = aliases.map(([purpose, alias]) => [
    purpose,
    alias &&
      idOf(
        flows.find((flow) => flow.alias === alias),
        `flow "${alias}"`,
      ),
  ])
  return { ...client, authenticationFlowBindingOverrides: Object.fromEntries(ids) as Record<string, string> }
}

/** The parts that have calls of their own stay out of an update. */
const updatable = (client: ClientRepresentation): ClientRepresentation => ({
  ...client,
  protocolMappers: undefined,
  authorizationSettings: undefined,
  defaultClientScopes: undefined,
  optionalClientScopes: undefined,
  secret: client.secret === masked ? undefined : client.secret,
})

function planClient(planning: Planning, client: ClientDefinition): void {
  const { draft, state } = planning
  const { clientId } = client
  const actual = state.clients.get(clientId)
  const isOurs = !actual || draft.owns(['client', clientId])
  const wanted = actual ? writtenClient(client, planning.asWritten(client), actual) : newClient(client)
  const loses = actual ? checkConversion(planning, actual, wanted) : []
  const scopes = wantedScopes(client, actual)
  const aliases = Object.entries<string>(actual?.authenticationFlowBindingOverrides ?? {}).map(([purpose, id]) => [
    purpose,
    state.realm.authenticationFlows?.find((flow) => flow.id === id)?.alias,
  ])
  const change = draft.ensure({
    key: ['client', clientId],
    phase: 'clients',
    wanted,
    actual: actual && { ...actual, authenticationFlowBindingOverrides: Object.fromEntries(aliases) as object },
    hidden: difference(scopes, actual),
    shared: builtInClients.includes(clientId),
    expected: actual && isOurs ? expectedOf(client, wanted) : undefined,
    create: async (admin) =>
      admin.clients.create({ ...(await withFlowIds(admin, wanted)), ...(await firstScopes(admin, client)) }),
    update: async (admin) => {
      const id = idOf(actual, clientId)
      const current = (await admin.clients.findOne({ id })) ?? {}
      await admin.clients.update({ id }, overlay(updatable(current), await withFlowIds(admin, wanted)))
      await undoAccountScope(admin, current)
      await assignScopes(admin, id, scopes)
    },
  })
  if (change && loses.length > 0) change.loses = loses
  const existing = fromProtocolMappers(actual?.protocolMappers)
  // The default is for a client that Keelson makes.
  const hadClaim = draft.owns(['client mapper', clientId, 'realm-roles'])
  const realmRolesClaim = client.realmRolesClaim ?? (client.type === 'public' && (!actual || hadClaim))
  planMappers(draft, {
    owner: ['client mapper', clientId],
    phase: 'grant',
    store: mapperStore(clientId),
    mappers: mappersOf(client, realmRolesClaim),
    existing,
    isStock: ({ name, type }) =>
      type === 'oidc-usersessionmodel-note-mapper' && stockScopes.get('service_account')?.includes(name) === true,
  })
}

export function planClients(planning: Planning): void {
  for (const client of planning.definition.clients) planClient(planning, client)
  for (const clientId of planning.definition.external.clients) planning.draft.keep(['client', clientId])
}

/** Comes after the roles are planned, since deleting a client takes its roles along. */
export function planClientRemovals({ draft, state }: Planning): void {
  for (const clientId of draft.unwanted('client')) {
    const client = state.clients.get(clientId)
    if (!client || !draft.release(['client', clientId])) continue
    const id = idOf(client, clientId)
    draft.add('revoke', [], (admin) => admin.clients.update({ id }, { ...updatable(client), enabled: false }))
    draft.remove(['client', clientId], 'prune', (admin) => admin.clients.del({ id }))
  }
}
