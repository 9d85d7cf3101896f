import type { CallOptions } from '@keelson/core'
import * as z from 'zod'
import type { Codec } from '../codec/custom.js'
import { milliseconds, setpointValue } from '../device/file-schema.js'
import { installationShape, type InstallationOptions } from '../device/installation.js'

export interface DriverOptions extends InstallationOptions {
  /** Replaces the device file's keep-alive intervals, by register id. `false` turns one off. */
  keepAliveMs?: Readonly<Record<string, number | false>>
  /** Replaces the device file's leases, by register id. `false` turns one off. */
  leaseMs?: Readonly<Record<string, number | false>>
  /** By register id, the value to write on release, on close and when a lease ends. */
  releaseValues?: Readonly<Record<string, number | string | boolean>>
  /** The codecs that the device file names. */
  codecs?: Readonly<Record<string, Codec>>
}

export interface WriteOptions extends CallOptions {
  /** Replaces the register's keep-alive interval for this value. `false` writes it once. */
  keepAliveMs?: number | false
  /** The value is released unless it is written or renewed within this time. `false` holds it without end. */
  leaseMs?: number | false
  /** Succeeds only if the device then gives the value back. Default: the device file's `readBack`. */
  readBack?: boolean
}

export interface PollOptions<Id> extends CallOptions {
  intervalMs: number
  /** Default: those of `readAll`. */
  registers?: readonly Id[]
}

/** A value for the metric that a register names, with the unit that it is in. */
export interface MetricValue {
  id: string
  value: number
  /** Left out when the register has none. */
  unit?: string
}

/** A round as all or nothing: `values` and `metrics` are there only when nothing failed. */
export type PollResult<Values> =
  | { timestamp: Date; values: Values; metrics: MetricValue[]; error?: undefined }
  | { timestamp: Date; values?: undefined; metrics?: undefined; error: Error }

/** One round of a poll, which goes on whatever failed. */
export type PollRound<Values> = PollResult<Values> & {
  /** What could be read, even when the rest failed. */
  arrived: { values: Values; metrics: MetricValue[] }
  /** Why the rest is missing. `error` is the first of these. */
  errors: Error[]
}

const keepAliveMs = z.union([milliseconds.min(1), z.literal(false)])

const codec = z.custom<Codec>((value) => typeof (value as Codec | undefined)?.decode === 'function', 'needs decode')

export const driverOptions = z.strictObject({
  ...installationShape,
  keepAliveMs: z.record(z.string(), keepAliveMs).optional(),
  leaseMs: z.record(z.string(), keepAliveMs).optional(),
  releaseValues: z.record(z.string(), setpointValue).optional(),
  codecs: z.record(z.string(), codec).optional(),
})

const writeTerms = {
  keepAliveMs: keepAliveMs.optional(),
  leaseMs: keepAliveMs.optional(),
  readBack: z.boolean().optional(),
}

/** A caller may pass on options that hold more. But a misspelt term would silently hold a setpoint without its safeguard. */
export const writeOptions = z.looseObject(writeTerms).superRefine((options, context) => {
  for (const key of Object.keys(options)) {
    if (!/^(lease|release|read_?back|keep_?alive)/i.test(key) || Object.hasOwn(writeTerms, key)) continue
    context.addIssue({ code: 'custom', path: [key], message: `is none of ${Object.keys(writeTerms).join(', ')}` })
  }
})
export const pollOptions = z.object({ intervalMs: milliseconds.min(1) })
