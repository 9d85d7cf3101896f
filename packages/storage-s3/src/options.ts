import { checkOptions, type Logger } from '@keelson/core'
import * as z from 'zod'
import { inspectContent, type ContentInspector } from './content/inspect-content.js'
import { defaultTypes, typeGroups, type TypeDefinition, type TypeGroup } from './content/type-definitions.js'
import { bucketNameRule, isBucketName } from './naming/names.js'
import { parseEndpoint } from './s3/endpoint.js'

type Accepted = TypeGroup | 'all' | `${string}/${string}`

export interface BucketOptions {
  /** Groups and exact types. `any` checks nothing. Default: `all`, which is every group but no executable, HTML or SVG. */
  accept?: 'any' | Accepted | readonly Accepted[]
  /** Default: 5 GiB. */
  maxBytes?: number
}

export interface Access<Context = unknown> {
  /** `read` covers `stat`, `read`, `download` and `presignDownload`. */
  operation: 'read' | 'write' | 'delete' | 'list' | 'createBucket'
  bucket: string
  /** The prefix for `list`, and empty for `createBucket`. */
  key: string
  /** The call's `context`. */
  context: Context | undefined
  /** Set by `download`. */
  request?: Request
}

/** What the settings section can hold. */
export interface StorageSettings {
  /** `host`, `host:port` or a URL without a path. */
  endpoint?: string
  accessKey?: string
  secretKey?: string
  sessionToken?: string
  /** Default: `us-east-1`, until the server names another. */
  region?: string
  /** Default: the scheme of `endpoint`, else false. */
  useSsl?: boolean
  /** PEM text. Certificates are checked unless `skipVerify` is true, whatever the environment says. */
  tls?: { ca?: string; cert?: string; key?: string; skipVerify?: boolean }
  /** Goes before every bucket name in S3. Ids and local folders do not have it. */
  bucketPrefix?: string
  /** Readiness is a plain GET of this path. Default: a signed HEAD of the first bucket. */
  healthCheckPath?: string
  useLocalFileSystem?: boolean
  /** Default: `./nodep-s3`. */
  localFileSystemPath?: string
  /** Makes `delete` keep the file. */
  skipFileDeletion?: boolean
  /** Whether `start` creates missing buckets. Default: true. */
  createBuckets?: boolean
  /** The deadline of a call that moves no file. Default: 30,000. */
  timeoutMs?: number
  /** The deadline of `put`, `read` and `download`. Default: one hour. */
  transferTimeoutMs?: number
  /** How long a transfer may wait for its source or the server. Default: 60,000. */
  idleTimeoutMs?: number
  /** A larger file goes to S3 in parts of this size, at least 5 MiB. Default: 64 MiB. */
  partBytes?: number
  /** Holds a stream of over 1 MiB while it is hashed and checked. Default: the system's. */
  temporaryPath?: string
}

export interface StorageOptions<Bucket extends string = string, Context = unknown> extends StorageSettings {
  buckets?: Readonly<Record<Bucket, BucketOptions>>
  /** Opens every other bucket name, under these rules. Any id can then reach any bucket with the prefix, so set `authorize`. */
  otherBuckets?: BucketOptions
  /** Runs before every operation. Anything but `true` refuses it with a 403, and what it throws is thrown on. */
  authorize?: (access: Access<Context>) => boolean | Promise<boolean>
  /** Replaces `defaultTypes`. */
  types?: readonly TypeDefinition[]
  /** Replaces `inspectContent`. */
  inspector?: ContentInspector
  /** The waits before each new try of a request, less up to half at random. Default: 100, 400, 1,600. */
  retryDelaysMs?: readonly number[]
  /** The waits before `start` tries again to create the buckets. Default: 1,000, 2,000, 3,000. */
  startRetryDelaysMs?: readonly number[]
  logger?: Logger
}

const limit = z.union([z.number().positive(), z.literal(Infinity)], 'must be a positive number')
const callback = <T>(): z.ZodType<T> => z.custom<T>((value) => typeof value === 'function', 'must be a function')
const pem = z.string().regex(/^$|-----BEGIN /, 'must be PEM text, not the path of a file')
const mediaType = /^[\w.+-]+\/[\w.+-]+$/
const groupNames: readonly string[] = [...typeGroups, 'all']

export const bucketSchema = z.strictObject({
  accept: z
    .union([z.string(), z.array(z.string()).min(1)])
    .default('all')
    .refine(
      (accept) =>
        accept === 'any' || [accept].flat().every((name) => groupNames.includes(name) || mediaType.test(name)),
      `must be "any", or a list of exact types such as image/png and of the groups ${groupNames.join(', ')}`,
    ),
  maxBytes: limit.default(5 * 2 ** 30),
})

export type BucketRules = z.output<typeof bucketSchema>

export const settingsSchema = z
  .object({
    endpoint: z.string(),
    accessKey: z.string(),
    secretKey: z.string(),
    sessionToken: z.string(),
    region: z.string().regex(/^[\w-]*$/),
    useSsl: z.boolean(),
    tls: z.strictObject({ ca: pem, cert: pem, key: pem, skipVerify: z.boolean() }).partial(),
    bucketPrefix: z.string(),
    healthCheckPath: z.string(),
    useLocalFileSystem: z.boolean(),
    localFileSystemPath: z.string(),
    skipFileDeletion: z.boolean(),
    createBuckets: z.boolean(),
    timeoutMs: z.number().positive(),
    transferTimeoutMs: z.number().positive(),
    idleTimeoutMs: z.number().positive(),
    partBytes: z
      .int()
      .min(5 * 2 ** 20)
      .max(5 * 2 ** 30),
    temporaryPath: z.string(),
  })
  .partial()

const typeSchema = z.strictObject({
  type: z.string().regex(mediaType),
  group: z.enum(typeGroups).optional(),
  extensions: z.array(z.string()),
  aliases: z.array(z.string()).optional(),
})

const optionsSchema = z
  .strictObject({
    ...settingsSchema.shape,
    bucketPrefix: z.string().default(''),
    timeoutMs: limit.default(30_000),
    transferTimeoutMs: limit.default(3_600_000),
    idleTimeoutMs: z
      .number()
      .positive()
      .max(2 ** 31 - 1)
      .default(60_000),
    buckets: z.record(z.string(), bucketSchema).default({}),
    otherBuckets: bucketSchema.optional(),
    authorize: callback<NonNullable<StorageOptions['authorize']>>().optional(),
    types: z
      .array(typeSchema)
      .optional()
      .transform((types) => types ?? defaultTypes),
    inspector: callback<ContentInspector>()
      .optional()
      .transform((inspector) => inspector ?? inspectContent),
    retryDelaysMs: z.array(z.number().nonnegative()).default([100, 400, 1600]),
    startRetryDelaysMs: z.array(z.number().nonnegative()).default([1000, 2000, 3000]),
    logger: z.custom<Logger>().optional(),
  })
  .superRefine((options, context) => {
    const fault = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', message, path })
    for (const name of Object.keys(options.buckets)) {
      if (!isBucketName(name, options.bucketPrefix)) fault(bucketNameRule, 'buckets', name)
    }
    if (options.useLocalFileSystem) return
    for (const name of ['endpoint', 'accessKey', 'secretKey'] as const) {
      if (!options[name]) fault('is required, unless useLocalFileSystem is true', name)
    }
    if (!options.endpoint) return
    const url = parseEndpoint(options.endpoint, options.useSsl)
    if (!url) fault('must be host, host:port or an http(s) URL without a path or password', 'endpoint')
    else if (options.useSsl && url.protocol === 'http:')
      fault('is true, but the endpoint starts with http://', 'useSsl')
    else if ((options.tls?.ca || options.tls?.cert) && url.protocol === 'http:')
      fault('is set, but the endpoint is plain HTTP. Start it with https://, or set useSsl', 'tls')
  })

export type CheckedOptions = z.output<typeof optionsSchema>

export function checkStorageOptions(options: unknown): CheckedOptions {
  return checkOptions('createStorage', optionsSchema, options)
}
