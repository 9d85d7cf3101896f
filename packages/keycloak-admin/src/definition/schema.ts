import { authorizationModelSchema } from '@keelson/auth-keycloak/authorization'
import * as z from 'zod'
import { settingsSchema } from './settings.js'

const name = z
  .string()
  .min(1)
  .max(255)
  .refine((value) => !/^\.\.?$/.test(value), 'must not be "." or "..", which a URL cannot carry')
const simpleName = name.regex(/^[^/]*$/, 'must not contain "/", which divides a client from its role')
const names = z.array(name).default([])
const secret = z.string().min(1)
const description = z.string().max(255).optional()
const groupPath = z.string().regex(/^(\/(?!\.\.?(\/|$))[^/]+)+$/, 'must be a full path, such as /staff/berlin')
const config = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({})
const attributes = z.record(z.string(), z.array(z.string())).optional()
const mappers = z.array(z.strictObject({ name, type: name, config })).default([])

const role = z.strictObject({ name: simpleName, description, attributes, includes: names })
const roles = z.array(z.union([simpleName, role])).default([])

const anyClient = {
  clientId: simpleName,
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
}
const signsUsersIn = {
  rootUrl: z.string().optional(),
  baseUrl: z.string().optional(),
  redirectUris: names,
  postLogoutRedirectUris: names,
  webOrigins: names,
  directAccessGrants: z.boolean().default(false).describe('Allows the password grant'),
}
const hasSecret = { secret: secret.optional(), serviceAccountRoles: names }

const client = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('confidential'),
    ...anyClient,
    ...signsUsersIn,
    ...hasSecret,
    authorization: authorizationModelSchema.optional(),
    remoteResourceManagement: z.boolean().default(false).describe('Lets the client create resources at run time'),
  }),
  z.strictObject({ type: z.literal('public'), ...anyClient, ...signsUsersIn }),
  z.strictObject({ type: z.literal('service-account'), ...anyClient, ...hasSecret }),
])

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
  settings: settingsSchema.prefault({}),
  clients: z.array(client).default([]),
  roles,
  groups: z.array(z.strictObject({ path: groupPath, roles: names, attributes })).default([]),
  userAttributes: z.array(profileAttribute).default([]),
  identityProviders: z.array(identityProvider).default([]),
  ldap: z.array(ldap).default([]),
  selfRegistration: z
    .strictObject({ clientId: simpleName, secret: secret.optional() })
    .optional()
    .describe('Creates the service account and the attribute that self-registration needs'),
  external: z
    .strictObject({ roles: names, groups: z.array(groupPath).default([]), clients: names })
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
export type ClientDefinition = z.output<typeof client>
export type RoleDefinition = z.output<typeof role>
export type MapperDefinition = z.output<typeof mappers>[number]
export type IdentityProviderDefinition = z.output<typeof identityProvider>
export type LdapDefinition = z.output<typeof ldap>
export type UserAttributeDefinition = z.output<typeof profileAttribute>

/** The JSON Schema of a realm file, which the package also ships as `realm.schema.json`. */
export function realmJsonSchema(): Record<string, unknown> {
  const file = realmSchema.extend({ $schema: z.string().optional() }).meta({ title: 'Keelson realm definition' })
  return z.toJSONSchema(file, { io: 'input', target: 'draft-7' })
}
