import type { Plugin } from '@keelson/core'
import type { Bus, BusOptions } from '../bus/bus.js'
import { ServiceBus } from '../bus/create-bus.js'
import { messagingError } from '../errors.js'
import { readConfiguredEntities, type ConfiguredEntities } from './configured-entities.js'
import { sections } from './settings-schema.js'

export interface ConfiguredBus extends Bus {
  readonly configured: ConfiguredEntities
}

/** The settings outrank `connection`, `enabled` and `topology` given here. */
export interface MessagingPluginOptions extends BusOptions {
  /** Registers the handlers, before the host starts the bus. */
  setup?: (bus: ConfiguredBus) => void
}

/** Makes a bus from the sections `ServiceBus`, `AzureServiceBus`, `TopicOptions`, `SubscriberOptions` and `SenderOptions`. */
export function messagingPlugin({ setup, ...options }: MessagingPluginOptions = {}): Plugin<ConfiguredBus> {
  return ({ config, logger }) => {
    const azure = config.section('AzureServiceBus', sections.AzureServiceBus)
    const general = config.section('ServiceBus', sections.ServiceBus)
    const { lookup, entities, ...extras } = readConfiguredEntities(config)
    const enabled = general.enabled ?? options.enabled ?? true
    const connection = general.connectionString || azure.name || options.connection
    if (enabled && !connection) {
      throw messagingError(
        'INVALID_CONNECTION',
        'Set ServiceBus:ConnectionString or AzureServiceBus:Name, or ServiceBus:Enabled to false',
      )
    }
    const busOptions: BusOptions = {
      logger,
      ...options,
      enabled,
      connection,
      adminConnection: general.adminConnectionString || options.adminConnection,
      topology: general.topology ?? azure.topology ?? options.topology,
      entities: [...entities, ...(options.entities ?? [])],
    }
    const bus = Object.assign(new ServiceBus(busOptions, extras), { configured: lookup })
    setup?.(bus)
    return bus
  }
}
