import { createSecureContext } from 'node:tls'
import { messageOf, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { rights } from './access/keys.js'
import { azureIdleTimeouts } from './amqp/idle-watch.js'
import { tiers } from './broker/tiers.js'

const keyName = z.string().regex(/^[\w.-]{1,256}$/, 'must be 1 to 256 letters, digits, ".", "-" or "_"')
const keyRights = z.array(z.enum(rights))
const timeout = (fallback: number): z.ZodDefault<z.ZodNumber> => z.number().positive().default(fallback)

const tls = z
  .union([z.boolean(), z.strictObject({ cert: z.string().min(1), key: z.string().min(1) })])
  .superRefine((pair, context) => {
    try {
      if (typeof pair === 'object') createSecureContext(pair)
    } catch (error) {
      context.addIssue(`must be a certificate and its key, as PEM text (${messageOf(error)})`)
    }
  })

const idleTimeouts = z.strictObject({
  linkMs: timeout(azureIdleTimeouts.linkMs),
  connectionMs: timeout(azureIdleTimeouts.connectionMs),
  unusedConnectionMs: timeout(azureIdleTimeouts.unusedConnectionMs),
})

export const optionsSchema = z.strictObject({
  port: z.int().min(0).max(65_535).default(0),
  host: z.string().min(1).default('127.0.0.1'),
  config: z.union([z.string().min(1), z.looseObject({})]).optional(),
  logger: z.custom<Logger>().optional(),
  maxMessageBytes: z
    .int()
    .min(1024)
    .max(100 * 2 ** 20)
    .optional(),
  tls: tls.default(false),
  tier: z.enum(tiers).optional(),
  creditsPerSecond: z.int().min(1).optional(),
  idleTimeouts: z.preprocess(
    (value) => (value === true ? {} : value === false ? undefined : value),
    idleTimeouts.optional(),
  ),
  fragileLocks: z.boolean().default(false),
  keys: z.record(keyName, keyRights).default({}),
})

export const keySchema = z.strictObject({ name: keyName, rights: keyRights })
export const tokenSchema = z.strictObject({ expiresInMs: z.number().min(-1e12).max(1e12).optional() })
export const advanceSchema = z.strictObject({ ms: z.int().min(0).max(1e12) })
