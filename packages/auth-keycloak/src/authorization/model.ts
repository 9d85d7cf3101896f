import * as z from 'zod'
import { permissionName } from './names.js'

const name = z.string().min(1).max(255)
const names = z.array(name).min(1)
const described = { name, description: z.string().max(255).optional() }
const policy = { ...described, logic: z.enum(['POSITIVE', 'NEGATIVE']).default('POSITIVE') }
const combining = {
  policies: names,
  decisionStrategy: z.enum(['UNANIMOUS', 'AFFIRMATIVE', 'CONSENSUS']).default('UNANIMOUS'),
}
const groupPath = z.string().regex(/^\/.*[^/]$/, 'must be a full path, such as /staff/berlin')

const resourceSchema = z.strictObject({
  name: permissionName,
  displayName: name.optional(),
  type: name.optional(),
  uris: z.array(name).default([]),
  scopes: z.array(permissionName).default([]),
})

const policySchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('role'),
    ...policy,
    roles: z.array(z.union([name, z.strictObject({ role: name, required: z.boolean().default(false) })])).min(1),
  }),
  z.strictObject({
    type: z.literal('group'),
    ...policy,
    groups: z
      .array(z.union([groupPath, z.strictObject({ path: groupPath, extendChildren: z.boolean().default(false) })]))
      .min(1),
  }),
  z.strictObject({ type: z.literal('user'), ...policy, users: names }),
  z.strictObject({ type: z.literal('client'), ...policy, clients: names }),
  z.strictObject({ type: z.literal('aggregate'), ...policy, ...combining }),
])

const permissionSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('resource'),
    ...described,
    resources: z.array(name).default([]),
    resourceType: name.optional(),
    ...combining,
  }),
  z.strictObject({
    type: z.literal('scope'),
    ...described,
    resources: z.array(name).default([]),
    scopes: names,
    ...combining,
  }),
])

/** The shape of a model, with Keycloak's defaults. {@link checkModel} checks the names that it refers to. */
export const authorizationModelSchema = z.strictObject({
  enforcementMode: z.enum(['ENFORCING', 'PERMISSIVE', 'DISABLED']).default('ENFORCING'),
  /** Combines the permissions that apply to a request. Keycloak has no CONSENSUS at this level. */
  decisionStrategy: z.enum(['UNANIMOUS', 'AFFIRMATIVE']).default('UNANIMOUS'),
  resources: z.array(resourceSchema).default([]),
  policies: z.array(policySchema).default([]),
  permissions: z.array(permissionSchema).default([]),
})

/** A model as it is written. */
export type AuthorizationModelInput = z.input<typeof authorizationModelSchema>
/** A model with its defaults filled in. */
export type AuthorizationModel = z.output<typeof authorizationModelSchema>
/** A checked resource, with its defaults filled in. */
export type ModelResource = z.output<typeof resourceSchema>
/** A checked policy: a condition on the user or the calling client. */
export type ModelPolicy = z.output<typeof policySchema>
/** A checked permission, which ties resources or scopes to policies. */
export type ModelPermission = z.output<typeof permissionSchema>
/** How the votes of several policies become one, as in Keycloak. */
export type DecisionStrategy = ModelPermission['decisionStrategy']

export function rolesOf({ roles }: ModelPolicy & { type: 'role' }): { role: string; required: boolean }[] {
  return roles.map((entry) => (typeof entry === 'string' ? { role: entry, required: false } : entry))
}

export function groupsOf({ groups }: ModelPolicy & { type: 'group' }): { path: string; extendChildren: boolean }[] {
  return groups.map((entry) => (typeof entry === 'string' ? { path: entry, extendChildren: false } : entry))
}
