import { checkOptions, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { inspectContent, type ContentInspector } from './content/inspect-content.js'
import { defaultTypes, typeGroups, type TypeDefinition, type TypeGroup } from './content/type-definitions.js'
import { overlaps, type BucketLocation } from './naming/bucket-location.js'
import { bucketNameRule, isBucketName, keyFault } from './naming/names.js'
import type { CredentialProvider } from './s3/credentials.js'
import { parseEndpoint } from './s3/endpoint.js'
import { writeShape, type WriteOptions } from './write-options.js'

type Accepted = TypeGroup | 'all' | `${string}/${string}`

export interface BucketOptions extends WriteOptions {
  /** Groups and exact types. `any` checks nothing. Default: `all`, which is every group but no executable, HTML or SVG. */
  accept?: 'any' | Accepted | readonly Accepted[]
  /** Default: 5 GiB. */
  maxBytes?: number
  /** Puts the bucket inside one that exists, which is never created. Ids and local folders do not change. */
  location?: BucketLocation
}

/** One operation on a file or bucket, which the `authorize` option must allow before it runs. */
export interface Access<Context = unknown> {
  /** `read` covers `stat`, `exists`, `read`, `download`, `presignDownload` and the source of a copy. */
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
export interface StorageSettings extends WriteOptions {
  /** `host`, `host:port` or a URL, which may have a path. */
  endpoint?: string
  /** The URL under which browsers reach the store, for presigned downloads and uploads. Default: `endpoint`. */
  publicEndpoint?: string
  /** False puts the bucket in the host name. Default: true, except on `s3.amazonaws.com` and its Chinese counterpart. */
  forcePathStyle?: boolean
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
  /** Readiness is a plain GET of this path. Default: a signed listing of the first bucket. */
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
  /** Instead of `accessKey` and `secretKey`. It is asked again before its result expires, and when S3 refuses that. */
  credentials?: CredentialProvider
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
  location: z
    .strictObject({
      // Buckets from before 2018 may have capitals and underscores.
      bucket: z.string().regex(/^[a-z\d][\w.-]{1,253}[a-z\d]$/i, 'must be the name of a bucket'),
      prefix: z
        .string()
        .refine((prefix) => /^$|\/$/.test(prefix) && !keyFault(`${prefix}x`), 'must be a folder such as "team/docs/"')
        .optional(),
    })
    .optional(),
  ...writeShape,
})

export type BucketRules = z.output<typeof bucketSchema>

export const settingsSchema = z
  .object({
    ...writeShape,
    endpoint: z.string(),
    publicEndpoint: z.string(),
    forcePathStyle: z.boolean(),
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
    credentials: callback<CredentialProvider>().optional(),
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
    const places: [string, BucketLocation][] = []
    for (const [name, { location = { bucket: options.bucketPrefix + name } }] of Object.entries(options.buckets)) {
      if (!isBucketName(name, options.bucketPrefix)) fault(bucketNameRule, 'buckets', name)
      const [rival] = places.find(([, place]) => overlaps(place, location)) ?? []
      if (rival) fault(`would share keys with "${rival}". Give each a prefix of its own`, 'buckets', name, 'location')
      places.push([name, location])
    }
    if (options.otherBuckets?.location) fault('cannot be shared by all other buckets', 'otherBuckets', 'location')
    if (options.useLocalFileSystem) return
    if (!options.endpoint) fault('is required, unless useLocalFileSystem is true', 'endpoint')
    for (const name of ['accessKey', 'secretKey'] as const) {
      if (options.credentials && options[name]) fault('cannot go with credentials. Give one or the other', name)
      if (!options.credentials && !options[name])
        fault('is required, unless useLocalFileSystem is true or credentials is given', name)
    }
    if (options.publicEndpoint && !(options.publicEndpoint.includes('://') && parseEndpoint(options.publicEndpoint)))
      fault('must be an http(s) URL without a query or password', 'publicEndpoint')
    if (!options.endpoint) return
    const url = parseEndpoint(options.endpoint, options.useSsl)
    if (!url) fault('must be host, host:port or an http(s) URL without a query or password', 'endpoint')
    else if (options.useSsl && url.protocol === 'http:')
      fault('is true, but the endpoint starts with http://', 'useSsl')
    else if ((options.tls?.ca || options.tls?.cert) && url.protocol === 'http:')
      fault('is set, but the endpoint is plain HTTP. Start it with https://, or set useSsl', 'tls')
  })

export type CheckedOptions = z.output<typeof optionsSchema>

export function checkStorageOptions(options: unknown): CheckedOptions {
  return checkOptions('createStorage', optionsSchema, options)
}
