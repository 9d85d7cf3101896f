import type { Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import type { Bus } from '@keelson/messaging'
import type { Pool } from './database/pool.js'
import { schemaName } from './store/tables.js'

const dayMs = 86_400_000
const durationMs = z.number().min(1).max(dayMs)
export const keepMsSchema = z
  .number()
  .min(1)
  .max(36_500 * dayMs)

const having = <T>(member: string, description: string): z.ZodType<T> =>
  z.custom<T>((value) => typeof value === 'object' && value !== null && member in value, `must be ${description}`)

/** The options that a settings file can hold. */
export const settingsSchema = z
  .object({
    schema: schemaName.unwrap(),
    migrate: z.boolean(),
    relay: z.boolean(),
    batchSize: z.int().min(1).max(10_000),
    pollIntervalMs: durationMs,
    leaseMs: durationMs.min(100),
    missingEntityMs: z
      .number()
      .min(0)
      .max(365 * dayMs),
    maxMessageBytes: z.int().positive(),
    keepMs: keepMsSchema,
    degradedAfterMs: durationMs,
  })
  .partial()

const { shape } = settingsSchema

export const optionsSchema = z.strictObject({
  // A Client of pg has `connect` too, but it would put every handler in one transaction.
  pool: having<Pool>('connect', 'a Pool of pg').refine(
    (pool) => !(typeof pool === 'object' && pool !== null && 'escapeLiteral' in pool),
    'must be a Pool of pg, and not a Client',
  ),
  bus: having<Bus>('sendPrepared', 'made by createBus()'),
  schema: schemaName,
  migrate: shape.migrate.default(true),
  relay: shape.relay.default(true),
  batchSize: shape.batchSize.default(1_000),
  pollIntervalMs: shape.pollIntervalMs.default(1_000),
  leaseMs: shape.leaseMs.default(5_000),
  missingEntityMs: shape.missingEntityMs.default(300_000),
  maxMessageBytes: shape.maxMessageBytes.default(262_144),
  keepMs: shape.keepMs.default(30 * dayMs),
  degradedAfterMs: shape.degradedAfterMs.default(60_000),
  logger: having<Logger>('warn', 'a logger').optional(),
})

export type CheckedOptions = z.output<typeof optionsSchema>
