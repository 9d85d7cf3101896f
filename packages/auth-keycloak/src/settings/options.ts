import type { Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { policySchema, type Policy } from '../access/requirement.js'
import type { RealmResolver } from '../realms/resolved-realms.js'

export const asymmetricAlgorithms = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
] as const

/** Where Keycloak's health endpoint is, and what its failure means for this service. */
export interface HealthCheckOptions {
  /** The protocol and host default to those of `internalUrl`. */
  protocol?: 'http' | 'https'
  host?: string
  /** Default: 9000. */
  port?: number
  /** Default: `/health/ready`, after the path prefix of `internalUrl`. */
  path?: string
  /** `degraded` keeps the service ready while it works from known keys. Default: `down`. */
  failureStatus?: 'down' | 'degraded'
}

/** Which Keycloak and realms to trust, and what a token must hold. They are checked when the auth is created. */
export interface KeycloakAuthOptions<PolicyName extends string = never> {
  /** Keycloak as tokens name it, with any path prefix such as `/auth`. Required unless `enabled` is false. */
  url?: string
  /** Where this service reaches Keycloak. Default: `url`. */
  internalUrl?: string
  /** Further URLs of the same Keycloak that tokens may name. Introspection and permission requests go to the one named. */
  otherUrls?: readonly string[]
  /** The realms that are trusted. Required unless there is a `resolveRealm`, or `enabled` is false. */
  realms?: readonly string[]
  /** Trusts further realms that are known only at run time. */
  resolveRealm?: RealmResolver
  realmCache?: {
    /** How many of the resolver's realms are kept, with their keys. Default: 1,000. */
    maxEntries?: number
    /** How long its answer stands, and so how long a removed tenant's tokens last. Default: 1 min. */
    ttlMs?: number
    /** How many look-ups a second may find no realm. Beyond that, a name that is not yet known gets 503. Default: 20. */
    unknownPerSecond?: number
  }
  /** This API's client: the audience, the source of client roles, and the resource server that permissions ask. */
  clientId?: string
  /** Needed for introspection and pushed claims. With several realms, give each realm's secret by its name. */
  clientSecret?: string | Readonly<Record<string, string>>
  /** A token must name one of these. `false` accepts tokens meant for any API of the realm. Default: `clientId`. */
  audience?: string | readonly string[] | false
  /** Introspects every token at every request, as lightweight access tokens need. Default: only where a requirement asks. */
  introspect?: boolean
  policies?: Readonly<Record<PolicyName, Policy>>
  /** `false` lets every request in. Under `NODE_ENV=production` that also takes `allowDisabledInProduction`. */
  enabled?: boolean
  allowDisabledInProduction?: boolean
  /** Default: every asymmetric algorithm that Keycloak signs with. */
  algorithms?: readonly (typeof asymmetricAlgorithms)[number][]
  /** Default: 5 s. */
  clockToleranceMs?: number
  /** Default: 16,384. */
  maxTokenBytes?: number
  /** The deadline of each request to Keycloak. Default: 5 s. */
  timeoutMs?: number
  keys?: {
    /** How long fetched keys are used before they are fetched again, and so how long a withdrawn key lasts. Default: 1 min. */
    refreshMs?: number
    /** How long after the last good fetch keys are used while Keycloak is down. Default: 1 h. */
    maxStaleMs?: number
    /** Unknown key ids cause three fetches at once, then one in this time. Default: 5 s. */
    cooldownMs?: number
  }
  /** Verified tokens. Default: 10,000 for 5 min. 0 for either turns the cache off. */
  tokenCache?: { maxEntries?: number; ttlMs?: number }
  /** Keycloak's grants and denials. Default: 10,000 for 10 s. 0 for either turns the cache off. */
  permissionCache?: { maxEntries?: number; ttlMs?: number }
  /** Probes Keycloak's management port. `false` always reports `up`. Default: health says whether usable keys are held. */
  healthCheck?: HealthCheckOptions | false
  logger?: Logger
}

export const text = z.string().min(1)
export const timeoutSchema = z.number().positive().default(5000)
const duration = z.number().min(0)

/** Gives the URL as Keycloak writes it in an issuer: no default port, and no slash at the end. */
export const baseUrlSchema = z
  .url({ protocol: /^https?$/, abort: true, error: 'must be an http or https URL, such as https://sso.example.com' })
  .refine((url) => !/[?#]|^[^/]*\/\/[^/]*@/.test(url), 'must have no credentials, query or fragment')
  .refine((url) => !/\/realms\/[^/]/.test(url), 'must end before /realms: the realm has an option of its own')
  .transform((url) => new URL(url).href.replace(/\/+$/, ''))

const cacheSchema = (ttlMs: number) =>
  z
    .strictObject({ maxEntries: z.int().min(0).max(10_000_000).default(10_000), ttlMs: duration.default(ttlMs) })
    .prefault({})

/** The options that a settings file can hold. */
export const settingsShape = {
  url: baseUrlSchema.optional(),
  internalUrl: baseUrlSchema.optional(),
  otherUrls: z.array(baseUrlSchema).default([]),
  realms: z.array(text).default([]),
  realmCache: z
    .strictObject({
      maxEntries: z.int().min(1).max(1_000_000).default(1000),
      ttlMs: duration.default(60_000),
      unknownPerSecond: z.number().positive().default(20),
    })
    .prefault({}),
  clientId: text.optional(),
  clientSecret: z.union([text, z.record(text, text)]).optional(),
  audience: z.union([z.literal(false), text, z.array(text).min(1)]).optional(),
  introspect: z.boolean().default(false),
  policies: z.record(text, policySchema).default({}),
  enabled: z.boolean().default(true),
  allowDisabledInProduction: z.boolean().default(false),
  algorithms: z
    .array(z.enum(asymmetricAlgorithms))
    .min(1)
    .default([...asymmetricAlgorithms]),
  clockToleranceMs: duration.default(5000),
  maxTokenBytes: z.int().positive().default(16_384),
  timeoutMs: timeoutSchema,
  keys: z
    .strictObject({
      refreshMs: duration.default(60_000),
      maxStaleMs: duration.default(3_600_000),
      cooldownMs: z.number().positive().default(5000),
    })
    .refine(({ refreshMs, maxStaleMs }) => maxStaleMs >= refreshMs, {
      path: ['maxStaleMs'],
      message: 'must be at least refreshMs',
    })
    .prefault({}),
  tokenCache: cacheSchema(300_000),
  permissionCache: cacheSchema(10_000),
  healthCheck: z
    .union([
      z.literal(false),
      z.strictObject({
        protocol: z.enum(['http', 'https']).optional(),
        host: z
          .string()
          .regex(/^([\w.-]+|\[[\da-fA-F:.]+\])$/, 'must be a host name alone, without a protocol or port')
          .optional(),
        port: z.int().min(1).max(65_535).default(9000),
        path: z.string().startsWith('/').optional(),
        failureStatus: z.enum(['down', 'degraded']).default('down'),
      }),
    ])
    .optional(),
}

const resolveRealm = z.custom<RealmResolver>((value) => typeof value === 'function', 'must be a function').optional()

export const optionsSchema = z.strictObject({ ...settingsShape, resolveRealm }).superRefine((options, context) => {
  const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message })
  if (!options.enabled) {
    if (process.env.NODE_ENV !== 'production' || options.allowDisabledInProduction) return
    return refuse(
      'enabled',
      'false lets everyone in, so under NODE_ENV=production it also needs allowDisabledInProduction',
    )
  }
  // A resolver may give each of its realms all the rest, unless there is a Keycloak to probe.
  if (options.resolveRealm && options.realms.length === 0 && (options.url !== undefined || !options.healthCheck)) return
  if (options.url === undefined) refuse('url', 'is required')
  if (options.realms.length === 0 && !options.resolveRealm) refuse('realms', 'must name at least one realm')
  if (options.clientId === undefined && options.audience === undefined) {
    refuse('clientId', 'is required, unless audience is set (false accepts tokens meant for any API)')
  }
  const { clientSecret } = options
  const lacking =
    typeof clientSecret === 'object' && options.realms.find((realm) => !Object.hasOwn(clientSecret, realm))
  if (lacking) refuse('clientSecret', `has no secret for the realm "${lacking}"`)
})

export type Settings = z.output<typeof optionsSchema>
