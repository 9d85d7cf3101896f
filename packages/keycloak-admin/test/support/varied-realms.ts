import fc from 'fast-check'

const maybe = (fields) => fc.record(fields, { requiredKeys: [] })
const some = (...items) => fc.subarray(items)
const flag = fc.boolean()
const text = fc.constantFrom('Plain', 'Größe & "co"', '${NOT_A_VARIABLE}', 'no')
const roles = some('staff', 'lead', 'a/b')
const mapper = (name) => ({
  name,
  protocol: 'openid-connect',
  protocolMapper: 'oidc-hardcoded-claim-mapper',
  config: { 'claim.name': name, 'claim.value': 'x' },
})
const list = JSON.stringify

const clientFields = maybe({
  name: text,
  enabled: flag,
  consentRequired: flag,
  standardFlowEnabled: flag,
  implicitFlowEnabled: flag,
  directAccessGrantsEnabled: flag,
  fullScopeAllowed: flag,
  frontchannelLogout: flag,
  redirectUris: some('https://a.test/*', 'https://b.test/cb'),
  webOrigins: some('+'),
  attributes: maybe({
    'pkce.code.challenge.method': fc.constant('S256'),
    'access.token.lifespan': fc.constant('60'),
    'post.logout.redirect.uris': fc.constant('https://a.test/bye'),
  }),
  protocolMappers: some(mapper('one'), mapper('two')),
})

const model = fc.record({
  policyEnforcementMode: fc.constantFrom('ENFORCING', 'PERMISSIVE'),
  decisionStrategy: fc.constantFrom('UNANIMOUS', 'AFFIRMATIVE'),
  allowRemoteResourceManagement: flag,
  scopes: fc.constant([{ name: 'read', displayName: 'Read', iconUri: 'icon' }]),
  resources: maybe({ ownerManagedAccess: flag, icon_uri: text, displayName: text, uris: some('/d') }).map((fields) => [
    { name: 'doc', scopes: [{ name: 'read' }], ...fields },
  ]),
  policies: fc.tuple(flag, fc.constantFrom('POSITIVE', 'NEGATIVE')).map(([required, logic]) => [
    { name: 'staff', type: 'role', logic, config: { roles: list([{ id: 'staff', required }]), fetchRoles: 'true' } },
    {
      name: 'team',
      type: 'group',
      config: { groups: list([{ path: '/team', extendChildren: required }]), groupsClaim: 'groups' },
    },
    { name: 'hours', type: 'time', config: { hour: '8', hourEnd: '18' } },
    {
      name: 'read',
      type: 'scope',
      decisionStrategy: 'AFFIRMATIVE',
      config: { scopes: '["read"]', applyPolicies: '["staff","team"]' },
    },
    { name: 'timed', type: 'resource', config: { resources: '["doc"]', applyPolicies: '["hours"]' } },
  ]),
})

/** Representations for Keycloak's own API: a realm, and what is added to it afterwards. */
export const variedRealms = (url) =>
  fc
    .record({
      settings: maybe({
        enabled: flag,
        displayName: text,
        rememberMe: flag,
        bruteForceProtected: flag,
        otpPolicyDigits: fc.constant(8),
        otpPolicyType: fc.constant('totp'),
        accessCodeLifespan: fc.integer({ min: 30, max: 90 }),
        passwordPolicy: fc.constant('length(9)'),
        smtpServer: fc.constant({
          host: '127.0.0.1',
          port: '2525',
          from: 'a@a.test',
          auth: 'true',
          user: 'a',
          password: 'kept-secret',
        }),
        defaultGroups: some('/team'),
      }),
      clients: fc.tuple(clientFields, clientFields, clientFields),
      grants: fc.tuple(roles, roles, roles, roles),
      model,
      provider: maybe({ trustEmail: flag, enabled: flag, storeToken: flag, hideOnLogin: flag, displayName: text }),
    })
    .map(({ settings, clients: [web, job, api], grants, model, provider }) => ({
      ...settings,
      roles: {
        realm: [
          { name: 'staff', attributes: { level: ['1'] } },
          { name: 'a/b' },
          {
            name: 'lead',
            description: 'Leads',
            composite: true,
            composites: { realm: ['staff'], client: { api: ['user'] } },
          },
        ],
        client: { api: [{ name: 'user' }], legacy: [{ name: 'old' }] },
      },
      groups: [
        {
          name: 'team',
          description: 'The team',
          realmRoles: grants[0],
          clientRoles: { legacy: ['old'] },
          subGroups: [{ name: 'CI/CD', realmRoles: grants[1], attributes: { site: ['a', 'b'] } }],
        },
      ],
      clients: [
        { clientId: 'web', publicClient: true, ...web },
        { clientId: 'https://job.test/id', secret: 'kept-secret', serviceAccountsEnabled: true, ...job },
        {
          clientId: 'api',
          secret: 'kept-secret',
          serviceAccountsEnabled: true,
          authorizationServicesEnabled: true,
          authorizationSettings: model,
          ...api,
          enabled: true,
        },
        { clientId: 'legacy', protocol: 'saml' },
      ],
      users: [
        {
          username: 'service-account-https://job.test/id',
          enabled: true,
          serviceAccountClientId: 'https://job.test/id',
          realmRoles: grants[2],
        },
      ],
      scopeMappings: [{ client: 'web', roles: grants[3] }],
      identityProviders: [
        {
          alias: 'partner',
          providerId: 'oidc',
          ...provider,
          config: {
            clientId: 'us',
            clientSecret: 'kept-secret',
            clientAuthMethod: 'client_secret_post',
            authorizationUrl: `${url}/a`,
            tokenUrl: `${url}/t`,
          },
        },
      ],
      identityProviderMappers: [
        {
          name: 'staff',
          identityProviderAlias: 'partner',
          identityProviderMapper: 'oidc-hardcoded-role-idp-mapper',
          config: { role: 'staff', syncMode: 'INHERIT' },
        },
      ],
    }))

export async function addByHand(admin) {
  await admin('POST', '/client-scopes', {
    name: 'orders',
    protocol: 'openid-connect',
    attributes: { 'include.in.token.scope': 'true' },
    protocolMappers: [mapper('shop')],
  })
  await admin('POST', '/authentication/flows/browser/copy', { newName: 'ours' })
  await admin('PUT', '', { browserFlow: 'ours' })
  // Disabled, so that Keycloak never dials it.
  const ldap = {
    enabled: 'false',
    vendor: 'other',
    editMode: 'READ_ONLY',
    connectionUrl: 'ldap://127.0.0.1:1',
    usersDn: 'dc=test',
    bindDn: 'cn=a',
    bindCredential: 'kept-secret',
    authType: 'simple',
    usernameLDAPAttribute: 'mail',
    rdnLDAPAttribute: 'mail',
    uuidLDAPAttribute: 'entryUUID',
    userObjectClasses: 'person',
  }
  await admin('POST', '/components', {
    name: 'directory',
    providerId: 'ldap',
    providerType: 'org.keycloak.storage.UserStorageProvider',
    config: Object.fromEntries(Object.entries(ldap).map(([key, value]) => [key, [value]])),
  })
  const profile = await admin('GET', '/users/profile')
  profile.attributes.push({
    name: 'team',
    annotations: { inputType: 'text' },
    required: { scopes: ['phone'] },
    permissions: { view: ['user'], edit: ['user'] },
  })
  await admin('PUT', '/users/profile', profile)
}
