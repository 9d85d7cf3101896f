import { gateNames } from '../allow-list/gate.js'
import { registrationRoles, stateAttribute } from '../registration/account-state.js'
import { noteDefaults } from './defaults.js'
import { realmSchema, type RealmDefinition } from './schema.js'

/** Spells out the client, roles and attributes that self-registration and the allow-lists stand on. */
export function expandDefinition(definition: RealmDefinition): RealmDefinition {
  const { selfRegistration, clients, roles, userAttributes, identityProviders } = definition
  const gates = identityProviders.filter(({ allowList }) => allowList).map(({ alias }) => gateNames(alias))
  const hidden = [
    ...(selfRegistration ? [stateAttribute] : []),
    ...gates.flatMap(({ address, shutOut }) => [address, shutOut]),
  ]
  const registrar = selfRegistration && {
    type: 'service-account',
    ...selfRegistration,
    serviceAccountRoles: registrationRoles,
  }
  const expanded = {
    ...definition,
    clients: registrar ? [...clients, registrar] : clients,
    roles: [...roles, ...gates.map(({ role }) => role)],
    userAttributes: [...userAttributes, ...hidden.map((name) => ({ name, view: ['admin'], edit: ['admin'] }))],
  }
  return noteDefaults(realmSchema.parse(expanded), expanded)
}
