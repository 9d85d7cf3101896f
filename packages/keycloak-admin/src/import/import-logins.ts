import { gateNames, listMapperName } from '../allow-list/gate.js'
import { reservedPrefix } from '../definition/contents.js'
import { reservedFields } from '../definition/extra-fields.js'
import { bindingsSchema, type FlowStep } from '../definition/login-schema.js'
import { stockActions, stockSettings } from '../definition/stock.js'
import { stepsOf } from '../provisioning/planners/flows.js'
import { mappersOfProvider } from '../provisioning/planners/identity-providers.js'
import { ldapProvidersOf, mappersOfLdap } from '../provisioning/planners/ldap.js'
import { importMappers } from './import-clients.js'
import { except, filled, unlike, withoutSecrets, type Importing } from './omissions.js'

export function importFlows(importing: Importing): object[] {
  const { state, isTheirs } = importing
  const clean = (alias: string, steps: FlowStep[] = []): object[] =>
    steps.map((step) =>
      filled({
        ...step,
        config: withoutSecrets(importing, `the flow "${alias}"`, step.config),
        steps: clean(alias, step.steps),
      }),
    )
  return (state.realm.authenticationFlows ?? []).flatMap(
    ({ alias = '', description, providerId, topLevel, builtIn }) => {
      if (!topLevel || builtIn || alias.startsWith(reservedPrefix) || isTheirs('flow', alias)) return []
      return [
        {
          ...filled({ alias, description, type: providerId === 'basic-flow' ? undefined : providerId }),
          steps: clean(alias, stepsOf(state, alias)),
        },
      ]
    },
  )
}

export function importBindings({ state }: Importing): object {
  const changed = unlike(stockSettings, state.realm)
  return filled(
    Object.fromEntries(Object.keys(bindingsSchema.shape).map((purpose) => [purpose, changed[`${purpose}Flow`]])),
  )
}

export const importRequiredActions = ({ state }: Importing): object[] =>
  (state.realm.requiredActions ?? [])
    .filter(
      ({ alias = '', enabled, defaultAction, config = {} }) =>
        enabled !== stockActions[alias] || defaultAction || Object.keys(config).length > 0,
    )
    .map(({ alias, enabled, defaultAction, priority, config }) =>
      filled({ alias, enabled, defaultAction, priority, config }),
    )

export function importProviders(importing: Importing): object[] {
  const { state, isTheirs } = importing
  return (state.realm.identityProviders ?? []).flatMap((provider) => {
    const { alias = '', providerId, displayName, enabled, trustEmail, config = {} } = provider
    if (isTheirs('identity provider', alias)) return []
    const owner = `the identity provider "${alias}"`
    const mappers = mappersOfProvider(state, alias)
    const isGated = provider.postBrokerLoginFlowAlias === gateNames(alias).postLogin
    const demandsVerified = mappers
      .find(({ name }) => name === listMapperName)
      ?.config.claims?.includes('"key":"email_verified"')
    return [
      filled({
        alias,
        providerId,
        displayName,
        enabled,
        trustEmail,
        ...(isGated
          ? { allowList: true, allowUnverifiedEmail: !demandsVerified }
          : {
              bindings: filled({
                firstLogin: provider.firstBrokerLoginFlowAlias,
                postLogin: provider.postBrokerLoginFlowAlias,
              }),
            }),
        config: withoutSecrets(
          importing,
          owner,
          except(config, isGated ? ['filteredByClaim', 'claimFilterName', 'claimFilterValue'] : []),
        ),
        mappers: importMappers(importing, owner, mappers),
        extra: unlike(
          {},
          except(provider, [...reservedFields.provider, 'types', 'organizationId', 'updateProfileFirstLoginMode']),
        ),
      }),
    ]
  })
}

export function importLdap(importing: Importing): object[] {
  return ldapProvidersOf(importing.state).flatMap((provider) => {
    const { name = '' } = provider
    if (importing.isTheirs('ldap', name)) return []
    const owner = `the LDAP provider "${name}"`
    const single = Object.entries(provider.config ?? {}).filter(
      ([key, values]) => values.length === 1 && !key.startsWith('lastSync'),
    )
    // bindDn stays in the config, where it needs no credential beside it.
    const { vendor, connectionUrl, usersDn, editMode, enabled, ...config } = withoutSecrets(
      importing,
      owner,
      Object.fromEntries(single.map(([key, [value]]) => [key, value])),
    )
    const mappers = importMappers(importing, owner, mappersOfLdap(provider))
    return [
      filled({
        name,
        vendor,
        connectionUrl,
        usersDn,
        editMode,
        enabled: enabled === 'false' ? false : undefined,
        config,
        mappers,
      }),
    ]
  })
}
