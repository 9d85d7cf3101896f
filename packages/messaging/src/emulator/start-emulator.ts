import { isIPv6 } from 'node:net'
import { checkOptions, KeelsonError, messageOf, silentLogger, type Logger } from '@keelson/core'
import * as z from 'zod'
import { Namespace } from './broker/namespace.js'
import { applyConfig } from './config-file.js'
import { listen } from './shared-port.js'

export interface EmulatorOptions {
  /** Default: 0, any free port. */
  port?: number
  /** Default: 127.0.0.1. The emulator checks no credentials, so anyone who reaches this address can use it. */
  host?: string
  /** Entities to start with: the path of a Config.json of Microsoft's emulator, or its parsed content. */
  config?: string | object
  logger?: Logger
  /** The largest message or batch, unless an entity sets its own. Default: 262,144, as on the Standard tier. */
  maxMessageBytes?: number
}

export interface Emulator {
  /** Serves both `ServiceBusClient` and `ServiceBusAdministrationClient`. */
  readonly connectionString: string
  readonly port: number
  /** Drops every connection and message. Idempotent. */
  close(): Promise<void>
}

const optionsSchema = z.strictObject({
  port: z.int().min(0).max(65_535).default(0),
  host: z.string().min(1).default('127.0.0.1'),
  config: z.union([z.string().min(1), z.looseObject({})]).optional(),
  logger: z.custom<Logger>().optional(),
  maxMessageBytes: z
    .int()
    .min(1024)
    .max(100 * 2 ** 20)
    .default(256 * 1024),
})

function addressToDial(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1'
  return isIPv6(host) ? `[${host}]` : host
}

/**
 * Starts an in-memory Service Bus that the unmodified Azure SDK can dial. Rejects with
 * `MESSAGING_INVALID_EMULATOR_CONFIG` or `MESSAGING_EMULATOR_CANNOT_LISTEN`.
 */
export async function startEmulator(options: EmulatorOptions = {}): Promise<Emulator> {
  const { port, host, config, logger, maxMessageBytes } = checkOptions('startEmulator', optionsSchema, options)
  const namespace = new Namespace(maxMessageBytes, logger ?? silentLogger)
  if (typeof config === 'string') {
    const { readDocument } = await import('@keelson/config')
    applyConfig(namespace, await readDocument(config), config)
  } else if (config) applyConfig(namespace, config, 'The option "config"')

  const server = await listen(namespace, port, host).catch((cause: unknown) => {
    const message = `The emulator cannot listen on ${host}:${port} (${messageOf(cause)}). Choose another port or host.`
    throw new KeelsonError(message, { code: 'MESSAGING_EMULATOR_CANNOT_LISTEN', kind: 'unavailable', cause })
  })
  const endpoint = `sb://${addressToDial(host)}:${server.port}`
  let closing: Promise<void> | undefined
  return {
    connectionString: `Endpoint=${endpoint};SharedAccessKeyName=RootManageSharedAccessKey;SharedAccessKey=SAS_KEY_VALUE;UseDevelopmentEmulator=true`,
    port: server.port,
    close: () => (closing ??= server.close().then(() => namespace.close())),
  }
}
