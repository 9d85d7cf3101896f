import type { StandardSchemaV1 } from '@standard-schema/spec'
import * as z from 'zod'
import { connectionShape, loggerSchema, type ConnectionOptions } from '../keycloak/connection.js'

/** What one application asks of people who register, and what it gives them. */
export interface RegistrationClient {
  /** Checks what a caller sends besides the standard fields. Of its output, only `attributeFields` are stored. */
  fields?: StandardSchemaV1
  /** The fields that become user attributes of the same name. */
  attributeFields?: readonly string[]
  /** Attributes that every user of this client gets. */
  attributes?: Readonly<Record<string, string | readonly string[]>>
  /** `role` or `client/role`. */
  roles?: readonly string[]
  /** Full paths. */
  groups?: readonly string[]
  /** Keeps the user disabled until `approve`. Default: false. */
  approval?: boolean
  /** Sends Keycloak's verification mail, and bars the login until its link is used. Default: true. */
  verifyEmail?: boolean
  /** Where that link leads afterwards. It must be a redirect URI of the client. */
  redirectUri?: string
  /** Demands an invitation made by `invite`. Default: false. */
  invitationOnly?: boolean
}

/** The shape of rate-limiter-flexible's limiters, so that its Redis or PostgreSQL one fits as it is. */
export interface RateLimiter {
  /** Rejects with `{ msBeforeNext }` when the key is over its limit, and with an `Error` when the store fails. */
  consume(key: string): Promise<unknown>
}

/** What became of a registration, for an audit log. */
export interface RegistrationEvent {
  type: 'registered' | 'pending' | 'duplicate' | 'refused' | 'failed' | 'invited' | 'approved' | 'rejected'
  at: Date
  clientId: string
  email?: string
  userId?: string
  /** The caller's network address, or who approved or rejected. */
  caller?: string
  /** The error's code, for `refused` and `failed`. */
  code?: string
}

/** The realm that people register in, and the rules of each application. */
export interface RegistrationOptions<ClientId extends string = string> extends ConnectionOptions {
  realm: string
  /** By the `clientId` in Keycloak. */
  clients: Readonly<Record<ClientId, RegistrationClient>>
  /** Signs invitations: 32 characters or more, the same on every replica. */
  invitationSecret?: string
  /** For each caller and each address. Default: 10 attempts in 10 minutes, counted in this process. */
  rateLimit?: { attempts: number; windowMs: number } | RateLimiter
  /** Gets the field `captcha`. Anything but true refuses the attempt. */
  verifyCaptcha?: (attempt: {
    token: string
    clientId: ClientId
    caller?: string
    signal: AbortSignal
  }) => boolean | Promise<boolean>
  /** Gets every outcome, and never a password. Its failure is logged, and changes nothing. */
  onEvent?: (event: RegistrationEvent) => unknown
  /** An accepted attempt takes at least this long, so that its time does not tell a known address. Default: 1,500. */
  minimumDurationMs?: number
}

export const standardFields = ['email', 'password', 'firstName', 'lastName', 'invitation', 'captcha']

const name = z.string().min(1)
const attributeName = name.refine(
  (value) => ![...standardFields, 'username'].includes(value) && !value.startsWith('keelson-'),
  'is a standard or reserved field, not an attribute',
)
const callable = <T>() => z.custom<T>((value) => typeof value === 'function', 'must be a function')

const clientSchema = z
  .strictObject({
    fields: z.custom<StandardSchemaV1>((value) => '~standard' in Object(value), 'must be a Standard Schema').optional(),
    attributeFields: z.array(attributeName).default([]),
    attributes: z.record(attributeName, z.union([name, z.array(name)])).default({}),
    roles: z.array(name).default([]),
    groups: z.array(name.startsWith('/')).default([]),
    approval: z.boolean().default(false),
    verifyEmail: z.boolean().default(true),
    redirectUri: z.url().optional(),
    invitationOnly: z.boolean().default(false),
  })
  .refine(
    ({ fields, attributeFields }) => fields !== undefined || attributeFields.length === 0,
    'attributeFields needs a schema in "fields"',
  )

export const registrationSchema = z
  .strictObject({
    ...connectionShape,
    logger: loggerSchema,
    realm: name,
    clients: z.record(name, clientSchema),
    invitationSecret: z.string().min(32).optional(),
    rateLimit: z
      .union([
        z.custom<RateLimiter>((value) => 'consume' in Object(value)),
        z.strictObject({ attempts: z.int().min(1), windowMs: z.int().min(1_000) }),
      ])
      .default({ attempts: 10, windowMs: 600_000 }),
    verifyCaptcha: callable<NonNullable<RegistrationOptions['verifyCaptcha']>>().optional(),
    onEvent: callable<NonNullable<RegistrationOptions['onEvent']>>().optional(),
    minimumDurationMs: z.int().min(0).default(1_500),
  })
  .refine(
    ({ clients, invitationSecret }) =>
      invitationSecret !== undefined || !Object.values(clients).some((client) => client.invitationOnly),
    'invitationOnly needs an invitationSecret',
  )

export type RegistrationSettings = z.output<typeof registrationSchema>
export type ClientRules = z.output<typeof clientSchema> & { clientId: string }
