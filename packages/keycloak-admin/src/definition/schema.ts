import { authorizationModelSchema } from '@keelson/auth-keycloak/authorization'
import * as z from 'zod'
import { extraFields, reservedFields } from './extra-fields.js'
import { bindingsSchema, flowSchema, requiredActionSchema } from './login-schema.js'
import { settingsSchema } from './settings.js'

const name = z
  .string()
  .min(1)
  .max(255)
  .refine((value) => !/^\.\.?$/.test(value), 'must not be "." or "..", which a URL cannot carry')
const simpleName = name.regex(/^[^/]*$/, 'must not contain "/"')
const roleName = name.refine(
  (value) => !/(?<!~)\//.test(value),
  'must not contain "/", which divides a client from its role. Write "~/" for a slash in a name',
)
const optionalNames = z.array(name).optional()
const renamedFrom = 'The earlier name. The object is renamed, and keeps its members'
const scopeRoles = optionalNames.describe('Scope mappings: the roles that this lets into a token')
const names = z.array(name).default([])
const secret = z.string().min(1)
const description = z.string().max(255).optional()
const groupPath = z.string().regex(/^(\/(?!\.\.?(\/|$))[^/]+)+$/, 'must be a full path, such as /staff/berlin')
const config = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({})
const attributes = z.record(z.string(), z.array(z.string())).optional()
const mappers = z.array(z.strictObject({ name, type: name, config })).default([])

const role = z.strictObject({
  name: roleName,
  renamedFrom: roleName.optional().describe(renamedFrom),
  description,
  attributes,
  includes: names,
})
const roles = z.array(z.union([roleName, role])).default([])

const anyClient = {
  clientId: name,
  renamedFrom: name.optional().describe(renamedFrom),
  name: name.optional(),
  description,
  enabled: z.boolean().default(true),
  roles,
  audience: names.describe('Clients that the tokens name in "aud"'),
  realmRolesClaim: z
    .boolean()
    .optional()
    .describe('Puts realm roles in the claim "roles". Default: for public clients'),
  mappers,
  attributes: config,
  defaultClientScopes: optionalNames.describe('All the client scopes that its tokens always get'),
  optionalClientScopes: optionalNames.describe('All the client scopes that it may ask for'),
  fullScopeAllowed: z.boolean().optional().describe('With false, tokens hold only its own roles and scopeRoles'),
  scopeRoles,
  extra: extraFields(reservedFields.client),
}
const signsUsersIn = {
  rootUrl: z.string().optional(),
  baseUrl: z.string().optional(),
  redirectUris: names,
  postLogoutRedirectUris: names,
  webOrigins: names,
  directAccessGrants: z.boolean().default(false).describe('Allows the password grant'),
  bindings: z
    .strictObject({ browser: z.string().optional(), directGrant: z.string().optional() })
    .optional()
    .describe("Flows of its own. An empty name goes back to the realm's"),
}
const hasSecret = { secret: secret.optional(), serviceAccountRoles: names }

const client = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('confidential'),
    ...anyClient,
    ...signsUsersIn,
    ...hasSecret,
    serviceAccount: z.boolean().optional().describe('Default: on with serviceAccountRoles or authorization'),
    authorization: authorizationModelSchema.optional(),
    remoteResourceManagement: z.boolean().default(false).describe('Lets the client create resources at run time'),
  }),
  z.strictObject({ type: z.literal('public'), ...anyClient, ...signsUsersIn }),
  z.strictObject({ type: z.literal('service-account'), ...anyClient, ...hasSecret }),
])

const clientScope = z.strictObject({
  name: name.regex(/^\S+$/, 'must not contain a space'),
  description,
  realmDefault: z.enum(['default', 'optional', 'none']).optional().describe('How a new client gets it'),
  attributes: config,
  mappers,
  scopeRoles,
})

const group = z.strictObject({
  path: groupPath,
  renamedFrom: groupPath.optional().describe(renamedFrom),
  roles: names,
  attributes,
})

const actors = z.array(z.enum(['admin', 'user']))
const profileAttribute = z.strictObject({
  name: name.regex(/^[\w.-]+$/, 'may hold only letters, digits, ".", "_" and "-"'),
  displayName: name.optional(),
  multivalued: z.boolean().default(false),
  view: actors.default(['admin', 'user']),
  edit: actors.default(['admin']),
  requiredFor: actors.default([]),
  validations: z.record(z.string(), z.record(z.string(), z.unknown())).optional(),
})

const identityProvider = z.strictObject({
  alias: name.max(100).regex(/^[\w.-]+$/, 'may hold only letters, digits, ".", "_" and "-"'),
  providerId: name.default('oidc'),
  displayName: name.optional(),
  enabled: z.boolean().default(true),
  trustEmail: z.boolean().default(false),
  config,
  mappers,
  bindings: z.strictObject({ firstLogin: name.optional(), postLogin: z.string().optional() }).optional(),
  extra: extraFields(reservedFields.provider),
  allowList: z.boolean().default(false).describe('Admits only the people that were last synced, and at first nobody'),
  allowUnverifiedEmail: z.boolean().default(false).describe('Lets the allow-list do without "email_verified"'),
})

const ldap = z.strictObject({
  name,
  vendor: z.enum(['ad', 'rhds', 'tivoli', 'edirectory', 'other']).default('other'),
  connectionUrl: z.string().min(1),
  usersDn: z.string().min(1),
  bindDn: z.string().min(1).optional(),
  bindCredential: secret.optional(),
  editMode: z.enum(['READ_ONLY', 'WRITABLE', 'UNSYNCED']).default('READ_ONLY'),
  enabled: z.boolean().default(true),
  config,
  mappers,
})

export const realmSchema = z.strictObject({
  realm: simpleName,
  name: name
    .max(100)
    .regex(/^[\w.-]+$/, 'may hold only letters, digits, ".", "_" and "-"')
    .optional()
    .describe('Names this definition, so that several can share a realm'),
  settings: settingsSchema.prefault({}),
  clients: z.array(client).default([]),
  roles,
  groups: z.array(group).default([]),
  defaultGroups: z.array(groupPath).optional().describe('The groups that every new user joins'),
  clientScopes: z.array(clientScope).optional(),
  flows: z.array(flowSchema).optional(),
  bindings: bindingsSchema.optional().describe('The flow that the realm uses for each purpose'),
  requiredActions: z.array(requiredActionSchema).optional(),
  ignoreDrift: z
    .array(z.string())
    .optional()
    .describe('Drift that is meant, as a plan names it: "permission api: by hand"'),
  /** The values that `defineRealm` or `loadRealm` filled in. They apply to new objects only. */
  defaulted: z.record(z.string(), z.unknown()).optional(),
  userAttributes: z.array(profileAttribute).default([]),
  identityProviders: z.array(identityProvider).default([]),
  ldap: z.array(ldap).default([]),
  selfRegistration: z
    .strictObject({ clientId: simpleName, secret: secret.optional() })
    .optional()
    .describe('Creates the service account and the attribute that self-registration needs'),
  external: z
    .strictObject({
      roles: names,
      groups: z.array(groupPath).default([]),
      clients: names,
      clientScopes: optionalNames,
      flows: optionalNames,
    })
    .prefault({})
    .describe('What the definition refers to but something else creates'),
  developmentUser: z
    .strictObject({
      username: name.min(3),
      password: secret,
      email: name.optional(),
      firstName: name.default('Development'),
      lastName: name.default('User'),
      roles: names,
      groups: z.array(groupPath).default([]),
    })
    .optional()
    .describe('Created only when the run asks for it'),
})

/** A realm as it is written. */
export type RealmDefinitionInput = z.input<typeof realmSchema>
/** A realm with its defaults filled in. */
export type RealmDefinition = z.output<typeof realmSchema>
/** A checked client of a realm definition. */
export type ClientDefinition = z.output<typeof client>
export type ClientScopeDefinition = z.output<typeof clientScope>
export type RoleDefinition = z.output<typeof role>
export type MapperDefinition = z.output<typeof mappers>[number]
export type IdentityProviderDefinition = z.output<typeof identityProvider>
export type LdapDefinition = z.output<typeof ldap>
export type UserAttributeDefinition = z.output<typeof profileAttribute>

/** The JSON Schema of a realm file, which the package also ships as `realm.schema.json`. */
export function realmJsonSchema(): Record<string, unknown> {
  const file = realmSchema
    .omit({ defaulted: true })
    .extend({ $schema: z.string().optional() })
    .meta({ title: 'Keelson realm definition' })
  return z.toJSONSchema(file, { io: 'input', target: 'draft-7' })
}
