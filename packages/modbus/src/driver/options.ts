import type { CallOptions } from '@keelson/core'
import * as z from 'zod'
import { milliseconds } from '../device/file-schema.js'
import { installationShape, type InstallationOptions } from '../device/installation.js'

export interface DriverOptions extends InstallationOptions {
  /** Replaces the device file's keep-alive intervals, by register id. `false` turns one off. */
  keepAliveMs?: Readonly<Record<string, number | false>>
}

export interface WriteOptions extends CallOptions {
  /** Replaces the register's keep-alive interval for this value. `false` writes it once. */
  keepAliveMs?: number | false
}

export interface PollOptions<Id> extends CallOptions {
  intervalMs: number
  /** Default: those of `readAll`. */
  registers?: readonly Id[]
}

/** A value for the metric that a register names, in that metric's unit. */
export interface MetricValue {
  id: string
  value: number
}

/** One round of a poll. A failed round has only its `error`, and the poll goes on. */
export type PollResult<Values> =
  | { timestamp: Date; values: Values; metrics: MetricValue[]; error?: undefined }
  | { timestamp: Date; values?: undefined; metrics?: undefined; error: Error }

const keepAliveMs = z.union([milliseconds.min(1), z.literal(false)])

export const driverOptions = z.strictObject({
  ...installationShape,
  keepAliveMs: z.record(z.string(), keepAliveMs).optional(),
})
export const writeOptions = z.object({ keepAliveMs: keepAliveMs.optional() })
export const pollOptions = z.object({ intervalMs: milliseconds.min(1) })
