import { gateMappers, gateNames, toPattern } from '../../allow-list/gate.js'
import type { IdentityProviderDefinition } from '../../definition/schema.js'
import { adminError } from '../../errors.js'
import type { RealmState } from '../../keycloak/realm-state.js'
import type { RealmRepresentation } from '../../keycloak/representations.js'
import { asText, overlay } from '../difference.js'
import type { Planning } from './context.js'
import { planMappers, type Mapper, type MapperStore, type StoredMapper } from './mappers.js'

const fromProviderMappers = (mappers: RealmRepresentation['identityProviderMappers'] = []): StoredMapper[] =>
  mappers.map((mapper) => ({
    id: mapper.id ?? '',
    name: mapper.name ?? '',
    type: mapper.identityProviderMapper ?? '',
    config: (mapper.config ?? {}) as Record<string, string>,
  }))

export const mappersOfProvider = ({ realm }: RealmState, alias: string): StoredMapper[] =>
  fromProviderMappers(realm.identityProviderMappers?.filter((mapper) => mapper.identityProviderAlias === alias))

export function providerMappers(alias: string): MapperStore {
  const body = ({ name, type, config }: Mapper) => ({
    name,
    identityProviderAlias: alias,
    identityProviderMapper: type,
    config,
  })
  return {
    list: async (admin) => fromProviderMappers(await admin.identityProviders.findMappers({ alias })),
    create: (admin, mapper) => admin.identityProviders.createMapper({ alias, identityProviderMapper: body(mapper) }),
    update: (admin, id, mapper) => admin.identityProviders.updateMapper({ alias, id }, { id, ...body(mapper) }),
    remove: (admin, id) => admin.identityProviders.delMapper({ alias, id }),
  }
}

async function planProvider(
  { draft, state, asWritten }: Planning,
  provider: IdentityProviderDefinition,
): Promise<void> {
  const { alias, displayName, allowList, bindings, extra } = provider
  const actual = state.realm.identityProviders?.find((found) => found.alias === alias)
  const { providerId, enabled, trustEmail } = actual ? asWritten(provider) : provider
  if (actual && providerId !== undefined && actual.providerId !== providerId) {
    throw adminError(
      'INVALID_DEFINITION',
      `The identity provider "${alias}" is of the type ${actual.providerId}, which Keycloak cannot change. Give the new one another alias`,
    )
  }
  const { firstLogin, postLogin } = gateNames(alias)
  const wasGated = actual?.postBrokerLoginFlowAlias === postLogin
  // The list itself belongs to the sync.
  const pattern = (wasGated && (actual.config?.claimFilterValue as string | undefined)) || toPattern([])
  const gate = {
    firstBrokerLoginFlowAlias: firstLogin,
    postBrokerLoginFlowAlias: postLogin,
    config: { filteredByClaim: 'true', claimFilterName: 'email', claimFilterValue: pattern },
  }
  const noGate = {
    firstBrokerLoginFlowAlias: 'first broker login',
    postBrokerLoginFlowAlias: '',
    config: { filteredByClaim: 'false' },
  }
  // Keycloak moves this from the config to a field.
  const { hideOnLoginPage, ...config } = asText(provider.config)
  const wanted = overlay<NonNullable<typeof actual>>(allowList ? gate : wasGated ? noGate : {}, {
    alias,
    providerId,
    displayName,
    enabled,
    trustEmail,
    config,
    firstBrokerLoginFlowAlias: bindings?.firstLogin,
    postBrokerLoginFlowAlias: bindings?.postLogin,
    hideOnLogin: hideOnLoginPage === undefined ? undefined : hideOnLoginPage === 'true',
    ...extra,
  })
  draft.ensure({
    key: ['identity provider', alias],
    phase: 'logins',
    wanted,
    actual,
    expected: draft.owns(['identity provider', alias]) && trustEmail === undefined ? { trustEmail: false } : undefined,
    hidden: await draft.rotation(['identity provider', alias], 'config.clientSecret', config.clientSecret),
    create: (admin) => admin.identityProviders.create(wanted),
    update: (admin, old) => admin.identityProviders.update({ alias }, overlay(old, wanted)),
  })
  planMappers(draft, {
    owner: ['identity provider mapper', alias],
    phase: 'logins',
    store: providerMappers(alias),
    mappers: [...provider.mappers, ...(allowList ? gateMappers(provider, pattern) : [])],
    existing: mappersOfProvider(state, alias),
  })
}

export async function planIdentityProviders(planning: Planning): Promise<void> {
  const { definition, draft, state } = planning
  for (const provider of definition.identityProviders) await planProvider(planning, provider)
  for (const alias of draft.unwanted('identity provider')) {
    if (!state.realm.identityProviders?.some((found) => found.alias === alias)) continue
    draft.remove(['identity provider', alias], 'revoke', (admin) => admin.identityProviders.del({ alias }))
  }
}
