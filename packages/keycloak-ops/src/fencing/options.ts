import type { Logger } from '@keelson/core'
import * as z from 'zod'
import { dnsName, identifier } from '../definition/values.js'
import { environmentCredentials, type AwsCredentials } from './environment-credentials.js'

/** A user name and a password, which a function may supply when it is needed. */
export interface Login {
  username: string
  /** A function is called on every use, so that a rotated password takes effect. Cache in it what is costly to read. */
  password: string | (() => string | undefined | Promise<string | undefined>)
}

/** Where a site's Infinispan is, and which endpoint leads to the site. */
export interface Site {
  /** The site's own Infinispan, over https. */
  infinispanUrl: string
  /** The site's endpoint in the accelerator. Default: the load balancers whose tag `site` holds the site's name. */
  endpointId?: string
}

/** The accelerator and its sites, and the logins for the webhook and for Infinispan. */
export interface FencingOptions {
  /** The DNS name of the Global Accelerator, plain or dual-stack, as the alert's label has it. */
  accelerator: string
  /** By their names in Infinispan. */
  sites: Record<string, Site>
  /** What Alertmanager must send. */
  webhook: Login
  /** A user with the ADMIN permission. `ca` is PEM text, and replaces the system's authorities. */
  infinispan: Login & { ca?: string }
  aws?: {
    /** Default: the variables `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY` and `AWS_SESSION_TOKEN`, which Lambda sets. */
    credentials?: AwsCredentials | (() => Promise<AwsCredentials>)
    /** Replaces the URL of both AWS services, for a stand-in. */
    endpoint?: string
  }
  /** The path in `routes`. Default: `/fencing`. */
  path?: string
  /** For all the steps of one report. Default: 25,000. */
  timeoutMs?: number
  logger?: Logger
}

const callable = <T>(): z.ZodType<T> => z.custom<T>((value) => typeof value === 'function')

function isPrivateChannel(text: string): boolean {
  if (!URL.canParse(text)) return false
  const { protocol, hostname, username, password, search, hash } = new URL(text)
  const isEncrypted = protocol === 'https:' || (protocol === 'http:' && hostname === '127.0.0.1')
  return isEncrypted && !(username || password || search || hash)
}

const serviceUrl = z.string().refine(isPrivateChannel, 'must be an https URL with no credentials or query')

const login = z.strictObject({
  username: z.string().regex(/^[^:]+$/, 'must not be empty or hold ":"'),
  password: z.union([z.string().min(1), callable<Exclude<Login['password'], string>>()], 'must be text or a function'),
})

const awsCredentials = z.looseObject({
  accessKeyId: z.string().min(1),
  secretAccessKey: z.string().min(1),
  sessionToken: z.string().optional(),
})

function hasDistinctEndpoints(sites: Record<string, Site>): boolean {
  const ids = Object.values(sites).flatMap(({ endpointId }) => endpointId ?? [])
  return new Set(ids).size === ids.length
}

export const fencingOptions = z.strictObject({
  accelerator: dnsName.toLowerCase(),
  sites: z
    .record(identifier, z.strictObject({ infinispanUrl: serviceUrl, endpointId: z.string().min(1).optional() }))
    .refine((sites) => Object.keys(sites).length >= 2, 'must name at least two sites')
    .refine(hasDistinctEndpoints, 'must not share an endpointId'),
  webhook: login,
  infinispan: login.extend({
    ca: z.string().includes('-----BEGIN', { error: 'must be PEM text, not a path' }).optional(),
  }),
  aws: z
    .strictObject({
      credentials: z
        .union([awsCredentials, callable<() => Promise<AwsCredentials>>()])
        .default(() => environmentCredentials),
      endpoint: serviceUrl.optional(),
    })
    .prefault({}),
  path: z.string().startsWith('/').default('/fencing'),
  timeoutMs: z.number().positive().default(25_000),
  logger: z.custom<Logger>().optional(),
})

export type Settings = z.output<typeof fencingOptions>
