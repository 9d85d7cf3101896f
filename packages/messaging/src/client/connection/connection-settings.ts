import type { Config } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { messagingError } from '../../model/errors.js'
import type { ConnectionOptions } from './connection.js'

const topology = z.enum(['provision', 'validate', 'none']).optional()

const connectionSections = {
  AzureServiceBus: z.object({ name: z.string().optional(), topology }),
  ServiceBus: z.object({
    enabled: z.boolean().optional(),
    connectionString: z.string().optional(),
    adminConnectionString: z.string().optional(),
    webSockets: z.boolean().optional(),
    proxy: z.string().optional(),
    topology,
  }),
}

interface Connecting extends Partial<
  Pick<ConnectionOptions, 'connection' | 'adminConnection' | 'webSockets' | 'proxy'>
> {
  enabled?: boolean
  topology?: z.output<typeof topology>
}

/** The sections `ServiceBus` and `AzureServiceBus`, laid over the options. */
export function readConnectionSettings(config: Config, options: Connecting): Connecting {
  const azure = config.section('AzureServiceBus', connectionSections.AzureServiceBus)
  const general = config.section('ServiceBus', connectionSections.ServiceBus)
  const enabled = general.enabled ?? options.enabled ?? true
  const connection = general.connectionString || azure.name || options.connection
  if (enabled && !connection) {
    throw messagingError(
      'INVALID_CONNECTION',
      'Set ServiceBus:ConnectionString or AzureServiceBus:Name, or ServiceBus:Enabled to false',
    )
  }
  return {
    enabled,
    connection,
    adminConnection: general.adminConnectionString || options.adminConnection,
    webSockets: general.webSockets ?? options.webSockets,
    proxy: general.proxy || options.proxy,
    topology: general.topology ?? azure.topology ?? options.topology,
  }
}
