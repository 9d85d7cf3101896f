import { gateFlows, gateMappers, gateNames, toPattern } from '../../allow-list/gate.js'
import type { IdentityProviderDefinition } from '../../definition/schema.js'
import { adminError } from '../../errors.js'
import { unlessMissing } from '../../keycloak/failures.js'
import { asText, overlay } from '../difference.js'
import type { Planning } from './context.js'
import { planFlows } from './flows.js'
import { planMappers, type Mapper, type MapperStore } from './mappers.js'

export function providerMappers(alias: string): MapperStore {
  const body = ({ name, type, config }: Mapper) => ({
    name,
    identityProviderAlias: alias,
    identityProviderMapper: type,
    config,
  })
  return {
    list: async (admin) =>
      (await admin.identityProviders.findMappers({ alias })).map((mapper) => ({
        id: mapper.id ?? '',
        name: mapper.name ?? '',
        type: mapper.identityProviderMapper ?? '',
        config: (mapper.config ?? {}) as Record<string, string>,
      })),
    create: (admin, mapper) => admin.identityProviders.createMapper({ alias, identityProviderMapper: body(mapper) }),
    update: (admin, id, mapper) => admin.identityProviders.updateMapper({ alias, id }, { id, ...body(mapper) }),
    remove: (admin, id) => admin.identityProviders.delMapper({ alias, id }),
  }
}

async function planProvider({ draft, reader }: Planning, provider: IdentityProviderDefinition): Promise<void> {
  const { alias, providerId, displayName, enabled, trustEmail, allowList } = provider
  const actual = reader && (await unlessMissing(reader.identityProviders.findOne({ alias })))
  if (actual && actual.providerId !== providerId) {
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
  const config = asText(provider.config)
  const wanted = overlay<NonNullable<typeof actual>>(allowList ? gate : wasGated ? noGate : {}, {
    alias,
    providerId,
    displayName,
    enabled,
    trustEmail,
    config,
  })
  draft.ensure({
    key: ['identity provider', alias],
    phase: 'logins',
    wanted,
    actual,
    hidden: await draft.rotation(['identity provider', alias], 'config.clientSecret', config.clientSecret),
    create: (admin) => admin.identityProviders.create(wanted),
    update: (admin, old) => admin.identityProviders.update({ alias }, overlay(old, wanted)),
  })
  await planMappers(draft, {
    owner: ['identity provider mapper', alias],
    phase: 'logins',
    store: providerMappers(alias),
    mappers: [...provider.mappers, ...(allowList ? gateMappers(provider, pattern) : [])],
    reader: actual && reader,
  })
}

export async function planIdentityProviders(planning: Planning): Promise<void> {
  const { definition, draft, reader } = planning
  await planFlows(
    planning,
    definition.identityProviders.flatMap(({ alias, allowList }) => (allowList ? gateFlows(alias) : [])),
  )
  for (const provider of definition.identityProviders) await planProvider(planning, provider)
  for (const alias of draft.unwanted('identity provider')) {
    if (!reader || !(await unlessMissing(reader.identityProviders.findOne({ alias })))) continue
    draft.remove(['identity provider', alias], 'revoke', (admin) => admin.identityProviders.del({ alias }))
  }
}
