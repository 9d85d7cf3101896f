import type { ConfigSource } from '@keelson/config'
import type { Config, Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'

export const hasMethod = (value: unknown, name: string): boolean =>
  typeof value === 'object' && value !== null && typeof Reflect.get(value, name) === 'function'

export const timeoutSchema = z.custom<number>(
  (value) => typeof value === 'number' && value > 0,
  'must be a positive number of milliseconds, or Infinity',
)

export const tagsSchema = z.array(z.string().regex(/^[\w-]+$/, 'must hold only letters, digits, "_" and "-"'))

export const healthPathSchema = z.string().regex(/^(\/[^/:?#]+)+$/, 'must be a path such as /health')

const probesSchema = z.strictObject({
  port: z.int().min(0).max(65_535),
  address: z.string().min(1).default('127.0.0.1'),
  path: healthPathSchema.default('/health'),
  waitFor: z.array(z.string()).default([]),
})

export const hostOptionsSchema = z
  .strictObject({
    config: z
      .custom<Config>((value) => hasMethod(value, 'section'), 'must be the result of `await loadConfig()`')
      .optional(),
    sources: z.array(z.custom<ConfigSource>((value) => typeof value === 'function', 'must be a function')).optional(),
    logger: z
      .custom<Logger>(
        (value) => ['debug', 'info', 'warn', 'error'].every((level) => hasMethod(value, level)),
        'must have the methods debug, info, warn and error',
      )
      .optional(),
    handleSignals: z.boolean().default(false),
    closeOnUncaughtError: z.boolean().default(false),
    probes: probesSchema.optional(),
    shutdownTimeoutMs: timeoutSchema.default(Infinity),
    startTimeoutMs: timeoutSchema.default(60_000),
    healthTimeoutMs: timeoutSchema.default(5_000),
    closeTimeoutMs: timeoutSchema.default(30_000),
    signal: z.instanceof(AbortSignal).optional(),
  })
  .refine(({ config, sources }) => !(config && sources), {
    path: ['sources'],
    error: 'cannot be added to a `config` that is already loaded; pass them to loadConfig',
  })

export const useOptionsSchema = z.strictObject({
  startTimeoutMs: timeoutSchema.optional(),
  healthTimeoutMs: timeoutSchema.optional(),
  closeTimeoutMs: timeoutSchema.optional(),
  tags: tagsSchema.optional(),
})
