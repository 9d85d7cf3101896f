import { createHash, randomUUID } from 'node:crypto'
import * as z from 'zod'
import { baseUrlSchema } from '../settings/options.js'

/** Who a test token is for, and what it claims. */
export interface TestTokenOptions {
  /** Default: `test-user`. */
  username?: string
  /** Default: an id that is the same for the same username. */
  subject?: string
  email?: string
  /** Realm roles. */
  roles?: readonly string[]
  clientRoles?: Readonly<Record<string, readonly string[]>>
  /** Full paths, sent in the `groups` claim. */
  groups?: readonly string[]
  /** OAuth scopes besides `openid`, `profile` and `email`. */
  scopes?: readonly string[]
  /** Aliases, sent in the `organization` claim. */
  organizations?: readonly string[]
  /** The level of the sign-in. Default: `1`. */
  acr?: string
  /** Leaves the subject, audience, roles and profile to introspection, as Keycloak's lightweight access tokens do. */
  lightweight?: boolean
  /** The URL of Keycloak that the token names, for a test of `otherUrls`. Default: the issuer's public URL. */
  url?: string
  /** Default: the issuer's `clientId`, `account`, and each client in `clientRoles`. */
  audience?: string | readonly string[]
  /** Default: `test-client`. */
  azp?: string
  /** Negative for a token that has expired. Default: 5 min. */
  expiresInMs?: number
  /** Default: `Bearer`. Every type gets a good signature. */
  type?: 'Bearer' | 'ID' | 'Refresh' | 'Offline' | 'Logout' | 'DPoP'
  /** Laid over the rest. `undefined` removes a claim. */
  claims?: Readonly<Record<string, unknown>>
}

const texts = z.array(z.string())

export const tokenOptionsSchema = z.strictObject({
  username: z.string().default('test-user'),
  subject: z.string().optional(),
  email: z.string().optional(),
  roles: texts.default([]),
  clientRoles: z.record(z.string(), texts).default({}),
  groups: texts.optional(),
  scopes: texts.default([]),
  organizations: texts.optional(),
  acr: z.string().default('1'),
  lightweight: z.boolean().default(false),
  url: baseUrlSchema.optional(),
  audience: z.union([z.string(), texts]).optional(),
  azp: z.string().default('test-client'),
  expiresInMs: z.number().default(300_000),
  type: z.enum(['Bearer', 'ID', 'Refresh', 'Offline', 'Logout', 'DPoP']).default('Bearer'),
  claims: z.record(z.string(), z.unknown()).default({}),
})

const idOf = (username: string): string =>
  createHash('sha256')
    .update(username)
    .digest('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5')

export type TestRoles = Pick<TestTokenOptions, 'roles' | 'clientRoles'>

export function shapeRoles({ roles = [], clientRoles = {} }: TestRoles): Record<string, unknown> {
  const byClient = Object.entries(clientRoles).map(([client, held]) => [client, { roles: held }] as const)
  return { realm_access: { roles }, resource_access: Object.fromEntries(byClient) }
}

/** The claims that stay in a lightweight access token. */
export function lighten(claims: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    ['exp', 'iat', 'jti', 'iss', 'typ', 'azp', 'sid', 'scope'].map((name) => [name, claims[name]]),
  )
}

/** The payload as Keycloak shapes it. Each token has a session of its own. */
export function shapeClaims(
  issuer: string,
  clientId: string | undefined,
  options: z.output<typeof tokenOptionsSchema>,
): Record<string, unknown> {
  const { username, clientRoles, audience = [clientId ?? [], 'account', Object.keys(clientRoles)].flat() } = options
  const audiences = [...new Set([audience].flat())]
  const now = Date.now()
  return {
    exp: Math.floor((now + options.expiresInMs) / 1000),
    iat: Math.floor(now / 1000),
    jti: randomUUID(),
    iss: issuer,
    aud: audiences.length > 1 ? audiences : audiences[0],
    sub: options.subject ?? idOf(username),
    typ: options.type,
    azp: options.azp,
    sid: randomUUID(),
    acr: options.acr,
    ...shapeRoles(options),
    scope: [...new Set(['openid', 'profile', 'email', ...options.scopes])].join(' '),
    preferred_username: username,
    email: options.email,
    groups: options.groups,
    organization: options.organizations,
    ...options.claims,
  }
}
