import * as z from 'zod'

/** Keycloak's fields that have a key of their own in a definition, or that hold other objects. */
export const reservedFields = {
  realm: (
    'id realm roles groups clients users federatedUsers clientScopes scopeMappings clientScopeMappings components ' +
    'identityProviders identityProviderMappers authenticationFlows authenticatorConfig requiredActions defaultRole ' +
    'defaultRoles defaultGroups defaultDefaultClientScopes defaultOptionalClientScopes organizations keycloakVersion ' +
    'browserFlow directGrantFlow registrationFlow resetCredentialsFlow firstBrokerLoginFlow clientAuthenticationFlow ' +
    'dockerAuthenticationFlow'
  ).split(' '),
  client: (
    'id clientId name description enabled protocol publicClient secret rootUrl baseUrl redirectUris webOrigins ' +
    'directAccessGrantsEnabled serviceAccountsEnabled authorizationServicesEnabled authorizationSettings attributes ' +
    'protocolMappers defaultClientScopes optionalClientScopes fullScopeAllowed authenticationFlowBindingOverrides access'
  ).split(' '),
  provider:
    'internalId alias providerId displayName enabled trustEmail config firstBrokerLoginFlowAlias postBrokerLoginFlowAlias'.split(
      ' ',
    ),
}

export const extraFields = (reserved: readonly string[]): z.ZodOptional<z.ZodRecord<z.ZodString, z.ZodUnknown>> =>
  z
    .record(z.string(), z.unknown())
    .superRefine((fields, context) => {
      for (const key of Object.keys(fields).filter((name) => reserved.includes(name))) {
        context.addIssue({
          code: 'custom',
          path: [key],
          message: 'cannot be passed through. Use the key that the definition has for it',
        })
      }
    })
    .optional()
    .describe("Further fields under Keycloak's own names, which are passed on as they are")
