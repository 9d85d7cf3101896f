import type { Config, Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'

/** pino's names, and .NET's where they differ. */
const levels = new Map([
  ...['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'].map((level) => [level, level] as const),
  ['information', 'info'],
  ['warning', 'warn'],
  ['critical', 'fatal'],
  ['none', 'silent'],
])

/** Sets the level of pino from the first of `keys` that holds one. An unknown level is no reason to stay down. */
export function applyLevel(logger: Logger, config: Config, keys: readonly string[]): void {
  for (const key of keys) {
    const value = config.has(key) ? config.section(key, z.unknown()) : undefined
    if (value === undefined || value === '' || typeof value === 'object') continue
    const level = typeof value === 'string' && levels.get(value.trim().toLowerCase())
    if (level) return void Reflect.set(logger, 'level', level)
    logger.warn({ key }, `Setting ${key}: unknown level; expected one of ${[...levels.keys()].join(', ')}`)
  }
}

/** The first is also the variable LOG_LEVEL. */
export const hostLevelKeys = ['LogLevel', 'Logging:LogLevel:Default', 'Logging:LogLevel']
