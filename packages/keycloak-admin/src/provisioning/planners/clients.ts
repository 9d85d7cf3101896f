import { hasServiceAccount, modelOf } from '../../definition/contents.js'
import type { ClientDefinition, MapperDefinition } from '../../definition/schema.js'
import { clientUuid, idOf } from '../../keycloak/lookups.js'
import type { ClientRepresentation } from '../../keycloak/representations.js'
import { asText, masked, overlay } from '../difference.js'
import type { Planning } from './context.js'
import { planMappers, type Mapper, type MapperStore } from './mappers.js'

function toRepresentation(client: ClientDefinition, actual: ClientRepresentation | undefined): ClientRepresentation {
  const browser = client.type === 'service-account' ? undefined : client
  const isPublic = client.type === 'public'
  // Switching authorization off would delete the resources that others made.
  const authorizes = modelOf(client) !== undefined || (!isPublic && actual?.authorizationServicesEnabled === true)
  return {
    clientId: client.clientId,
    name: client.name,
    description: client.description,
    enabled: client.enabled,
    protocol: 'openid-connect',
    publicClient: isPublic,
    secret: isPublic ? undefined : client.secret,
    rootUrl: browser?.rootUrl,
    baseUrl: browser?.baseUrl,
    redirectUris: browser?.redirectUris ?? [],
    webOrigins: browser?.webOrigins ?? [],
    standardFlowEnabled: (browser?.redirectUris.length ?? 0) > 0,
    implicitFlowEnabled: false,
    directAccessGrantsEnabled: browser?.directAccessGrants ?? false,
    serviceAccountsEnabled: authorizes || hasServiceAccount(client),
    authorizationServicesEnabled: authorizes || undefined,
    attributes: asText({
      'pkce.code.challenge.method': isPublic ? 'S256' : undefined,
      // "+" stands for the redirect URIs.
      'post.logout.redirect.uris': browser && (browser.postLogoutRedirectUris.join('##') || '+'),
      ...client.attributes,
    }),
  }
}

function mappersOf({
  type,
  realmRolesClaim = type === 'public',
  audience,
  mappers,
}: ClientDefinition): MapperDefinition[] {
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
  const body = ({ name, type, config }: Mapper) => ({ name, protocol: 'openid-connect', protocolMapper: type, config })
  return {
    list: async (admin) =>
      (await admin.clients.listProtocolMappers({ id: await clientUuid(admin, clientId) })).map(
        ({ id = '', name = '', protocolMapper = '', config = {} }) => ({ id, name, type: protocolMapper, config }),
      ),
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

export async function planClients({ definition, draft, reader, clients }: Planning): Promise<void> {
  for (const client of definition.clients) {
    const { clientId } = client
    const actual = clients.get(clientId)
    const wanted = toRepresentation(client, actual)
    draft.ensure({
      key: ['client', clientId],
      phase: 'clients',
      wanted,
      actual,
      create: (admin) => admin.clients.create(wanted),
      update: (admin, old) => {
        const kept = { ...old, protocolMappers: undefined, secret: old.secret === masked ? undefined : old.secret }
        return admin.clients.update({ id: idOf(old, clientId) }, overlay<ClientRepresentation>(kept, wanted))
      },
    })
    const store = mapperStore(clientId)
    await planMappers(draft, {
      owner: ['client mapper', clientId],
      phase: 'grant',
      store,
      mappers: mappersOf(client),
      reader: actual && reader,
    })
  }
  for (const clientId of definition.external.clients) draft.keep(['client', clientId])
}

/** Comes after the roles are planned, since deleting a client takes its roles along. */
export function planClientRemovals({ draft, clients }: Planning): void {
  for (const clientId of draft.unwanted('client')) {
    const client = clients.get(clientId)
    if (!client) continue
    const id = idOf(client, clientId)
    draft.add('revoke', [], (admin) => admin.clients.update({ id }, { ...client, enabled: false }))
    draft.remove(['client', clientId], 'prune', (admin) => admin.clients.del({ id }))
  }
}
