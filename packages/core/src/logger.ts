/** Takes fields first and the message second, as pino does. An error goes in the field `err`. */
export type LogMethod = (fields: object, message: string) => void

/** The part of pino that Keelson uses. A pino or Fastify logger fits as it is. */
export interface Logger {
  debug: LogMethod
  info: LogMethod
  warn: LogMethod
  error: LogMethod
  child?(fields: Record<string, unknown>): Logger
}

const ignore: LogMethod = () => {}

/** A logger that writes nothing. */
export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }
