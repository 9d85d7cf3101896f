import * as z from '@keelson/core/zod'
import { healthPathSchema } from '../host-options.js'

/** The options of every adapter. */
export interface HttpOptions {
  /** A larger request body gets 413. A body parser's own, lower limit still applies. Default: 30,000,000. */
  bodyLimitBytes?: number
  /** The statuses that get the error body when a response has none. Default: 401, 403, 404, 406, 415 and 500. */
  errorStatuses?: readonly number[]
  /** Read from the request when it holds a plausible id, and always set on the response. Default: `x-request-id`. */
  requestIdHeader?: string
  /** Where each health tag is served, or false for nowhere. Default: `/health`. */
  healthPath?: string | false
  /** Logs a line for each request but the probes, once its response has ended. Default: false. */
  accessLog?: boolean
  /** Whether the host's logger adds the request id to what is logged within a request. Default: true. */
  logContext?: boolean
  /** Turns another library's error into a Keelson error. Return nothing to leave it as it is. */
  mapError?: (error: unknown) => Error | undefined
}

export const httpOptionsSchema = z.strictObject({
  bodyLimitBytes: z.union([z.int().nonnegative(), z.literal(Infinity)]).default(30_000_000),
  errorStatuses: z.array(z.int().min(400).max(599)).default([401, 403, 404, 406, 415, 500]),
  requestIdHeader: z
    .string()
    .regex(/^[\w-]+$/, 'must be a header name')
    .toLowerCase()
    .default('x-request-id'),
  healthPath: z.union([healthPathSchema, z.literal(false)]).default('/health'),
  accessLog: z.boolean().default(false),
  logContext: z.boolean().default(true),
  mapError: z
    .custom<NonNullable<HttpOptions['mapError']>>((value) => typeof value === 'function', 'must be a function')
    .optional(),
})
