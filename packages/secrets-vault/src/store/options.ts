import type { Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { bucketName } from '../secret-id.js'

/** What a login method of your own gets: a way to post to Vault, which resolves to the token, and a signal. */
export interface LoginContext {
  signal: AbortSignal
  /** Posts to a login path, such as `auth/cert/login`, with the store's address, namespace and TLS. Resolves to the token. */
  post: (path: string, body?: Record<string, unknown>) => Promise<string>
}

/** Resolves to a Vault token. It is called again when that token nears its end or is revoked. */
export type LoginFunction = (context: LoginContext) => string | Promise<string>

/** Where secrets are kept, and how to sign in to Vault. They are checked when the store is created. */
export interface SecretStoreOptions<Bucket extends string = string> {
  /** The only buckets that ids may name. `read` needs none. */
  buckets?: readonly Bucket[]
  url?: string
  /** Give one of `token`, `tokenPath`, `useAgent`, `appRole`, `kubernetes`, `jwt` and `login`. */
  token?: string
  /** A file that holds the token, such as Vault Agent's sink. It is read for each request, and its writer renews it. */
  tokenPath?: string
  /** Sends no token: `url` is a Vault Agent or Proxy that adds its own. */
  useAgent?: boolean
  /**
   * `secretIdPath` names a file that is read at each login. With `wrapped`, the secret id is given as a wrapping token. The
   * default mount is `approle`.
   */
  appRole?: { roleId: string; secretId?: string; secretIdPath?: string; wrapped?: boolean; mount?: string }
  /** Give the JWT as `token`, or as `tokenPath`, which is read at each login. The default mount is `jwt`. */
  jwt?: { role?: string; token?: string; tokenPath?: string; mount?: string }
  login?: LoginFunction
  /** The service account's token is read again at each login. The default mount is `kubernetes`. */
  kubernetes?: { role: string; tokenPath?: string; mount?: string }
  namespace?: string
  /** Default `credentials`. It must be KV version 2. */
  kvMount?: string
  /** Default `totp`. */
  totpMount?: string
  totpIssuer?: string
  /** For keys that are not URIs. Default 30. */
  totpPeriodInSeconds?: number
  /** PEM text. Certificates are checked unless `skipVerify` is true, whatever the environment says. */
  tls?: { ca?: string; cert?: string; key?: string; skipVerify?: boolean }
  /** Keeps secrets as plain text in files, for development. */
  useLocalFileSystem?: boolean
  /** Default `./nodep-vault`. */
  localFileSystemPath?: string
  /** Keeps what was read for this long. A TOTP code is never kept. Default: no cache. */
  cache?: { ttlMs: number; maxEntries?: number }
  /** The deadline of each call. Default 10,000. */
  timeoutMs?: number
  /** The waits before each new try after a passing refusal. Default: 50, doubling up to 1,600. */
  retryDelaysMs?: readonly number[]
  logger?: Logger
}

const mount = (fallback: string): z.ZodDefault<z.ZodString> =>
  z
    .string()
    .regex(/^\w[\w.-]*(\/\w[\w.-]*)*$/, 'must be a mount path, such as "team/credentials"')
    .default(fallback)
const blankAsAbsent = <T extends z.ZodType<string, string>>(
  schema: T,
): z.ZodType<string | undefined, string | undefined> =>
  z
    .string()
    .trim()
    .transform((text) => text || undefined)
    .pipe(schema.optional())
    .optional()

const pem = z.string().regex(/^$|-----BEGIN /, 'must be PEM text, not the path of a file')

export const settingsShape = {
  url: blankAsAbsent(
    z.url({ protocol: /^https?$/ }).refine((url) => !/[@?#]/.test(url), 'must hold no credentials, query or fragment'),
  ),
  token: blankAsAbsent(z.string().regex(/^[!-~]+$/, 'must be printable ASCII without spaces')),
  tokenPath: blankAsAbsent(z.string()),
  useAgent: z.boolean().optional(),
  appRole: z
    .strictObject({
      roleId: z.string().min(1),
      secretId: z.string().min(1).optional(),
      secretIdPath: z.string().min(1).optional(),
      wrapped: z.boolean().optional(),
      mount: mount('approle'),
    })
    .refine(({ secretId, secretIdPath }) => !(secretId && secretIdPath), 'give secretId or secretIdPath, not both')
    .refine(
      ({ wrapped, secretId = '', secretIdPath }) => !wrapped || secretIdPath || /^[!-~]+$/.test(secretId),
      'is wrapped, so secretId must be a wrapping token',
    )
    .optional(),
  jwt: z
    .strictObject({
      role: z.string().min(1).optional(),
      token: blankAsAbsent(z.string()),
      tokenPath: blankAsAbsent(z.string()),
      mount: mount('jwt'),
    })
    .refine(({ token, tokenPath }) => !token !== !tokenPath, 'give exactly one of token and tokenPath')
    .optional(),
  kubernetes: z
    .strictObject({
      role: z.string().min(1),
      tokenPath: z.string().default('/var/run/secrets/kubernetes.io/serviceaccount/token'),
      mount: mount('kubernetes'),
    })
    .optional(),
  namespace: blankAsAbsent(z.string().regex(/^[\w./-]+$/)),
  kvMount: mount('credentials'),
  totpMount: mount('totp'),
  totpIssuer: z.string().min(1).default('Keelson'),
  totpPeriodInSeconds: z.int().min(1).max(86_400).default(30),
  tls: z
    .strictObject({
      ca: pem.optional(),
      cert: pem.optional(),
      key: pem.optional(),
      skipVerify: z.boolean().optional(),
    })
    .optional(),
  useLocalFileSystem: z.boolean().default(false),
  localFileSystemPath: z.string().min(1).default('./nodep-vault'),
  cache: z.strictObject({ ttlMs: z.int().positive(), maxEntries: z.int().positive().default(1_000) }).optional(),
  timeoutMs: z.number().positive().default(10_000),
}

export const optionsSchema = z
  .strictObject({
    ...settingsShape,
    buckets: z
      .array(z.string().regex(bucketName, 'must be up to 64 letters, digits, _ and -'))
      .refine(
        (names) => new Set(names.map((name) => name.toLowerCase())).size === names.length,
        'must differ in more than letter case',
      )
      .default([]),
    login: z.custom<LoginFunction>((value) => typeof value === 'function', 'must be a function').optional(),
    retryDelaysMs: z.array(z.number().nonnegative()).default([50, 100, 200, 400, 800, 1600]),
    logger: z.custom<Logger>().optional(),
  })
  .refine(({ useLocalFileSystem, url }) => useLocalFileSystem || url, {
    path: ['url'],
    message: 'is required, unless useLocalFileSystem is true',
  })
  .refine(
    ({ useLocalFileSystem, url = '', tls }) => useLocalFileSystem || !(tls?.ca || tls?.cert) || !/^http:/i.test(url),
    {
      path: ['tls'],
      message: 'is set, but the url is plain HTTP. Start it with https://',
    },
  )
  .refine(
    ({ useLocalFileSystem, token, tokenPath, useAgent, appRole, kubernetes, jwt, login }) =>
      useLocalFileSystem || [token, tokenPath, useAgent, appRole, kubernetes, jwt, login].filter(Boolean).length === 1,
    'give exactly one of token, tokenPath, useAgent, appRole, kubernetes, jwt and login',
  )

export type CheckedOptions = z.output<typeof optionsSchema>
