import * as z from 'zod'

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
  healthPath: z
    .union([z.string().regex(/^(\/[^/:?#]+)+$/, 'must be a path such as /health'), z.literal(false)])
    .default('/health'),
  mapError: z
    .custom<NonNullable<HttpOptions['mapError']>>((value) => typeof value === 'function', 'must be a function')
    .optional(),
})
