import type { Logger } from '@keelson/core'
import * as z from 'zod'
import { bucketName } from '../secret-id.js'

export interface SecretStoreOptions<Bucket extends string = string> {
  /** The only buckets that ids may name. */
  buckets: readonly Bucket[]
  url?: string
  /** Give one of `token`, `appRole` and `kubernetes`. */
  token?: string
  /** The default mount is `approle`. */
  appRole?: { roleId: string; secretId?: string; mount?: string }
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
  appRole: z
    .strictObject({ roleId: z.string().min(1), secretId: z.string().min(1).optional(), mount: mount('approle') })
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
      .min(1)
      .refine(
        (names) => new Set(names.map((name) => name.toLowerCase())).size === names.length,
        'must differ in more than letter case',
      ),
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
    ({ useLocalFileSystem, token, appRole, kubernetes }) =>
      useLocalFileSystem || [token, appRole, kubernetes].filter(Boolean).length === 1,
    'give exactly one of token, appRole and kubernetes',
  )

export type CheckedOptions = z.output<typeof optionsSchema>
