import { defineModel } from '@keelson/auth-keycloak/authorization'

export const viewAccount = { resource: 'account', scope: 'account:view' }

/** Tellers and owners may reach an account, but only owners have its view scope. */
export const bank = (decisionStrategy) =>
  defineModel({
    decisionStrategy,
    resources: [{ name: 'account', uris: ['account/{id}'], scopes: ['account:view'] }],
    policies: [
      { type: 'role', name: 'tellers and owners', roles: ['bank_teller', 'account_owner'] },
      { type: 'role', name: 'owners', roles: ['account_owner'] },
    ],
    permissions: [
      { type: 'resource', name: 'reach account', resources: ['account'], policies: ['tellers and owners'] },
      { type: 'scope', name: 'view account', scopes: ['account:view'], policies: ['owners'] },
    ],
  })
