import type { Config } from '@keelson/core'
import type { BusOptions } from '../bus/bus.js'
import { messagingError } from '../errors.js'
import { sections } from './settings-schema.js'

type Connecting = Pick<BusOptions, 'connection' | 'adminConnection' | 'enabled' | 'topology'>

/** The sections `ServiceBus` and `AzureServiceBus`, laid over the options. */
export function readConnectionSettings(config: Config, options: Connecting): Connecting {
  const azure = config.section('AzureServiceBus', sections.AzureServiceBus)
  const general = config.section('ServiceBus', sections.ServiceBus)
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
    topology: general.topology ?? azure.topology ?? options.topology,
  }
}
