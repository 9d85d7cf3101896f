import type { Logger } from '@keelson/core'

/** pino is loaded here and nowhere else, so that a service with a logger of its own never pays for it. */
export async function defaultLogger(): Promise<Logger> {
  const { default: pino } = await import('pino')
  const logger: Logger = pino()
  return logger
}
