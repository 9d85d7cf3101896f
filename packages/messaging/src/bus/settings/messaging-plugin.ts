import type { Plugin } from '@keelson/core'
import type { Bus, BusOptions } from '../bus.js'
import { ServiceBus } from '../create-bus.js'
import { readConfiguredEntities, type ConfiguredEntities } from './configured-entities.js'
import { readConnectionSettings } from '../../client/connection/connection-settings.js'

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
    const { lookup, entities, ...extras } = readConfiguredEntities(config)
    const busOptions: BusOptions = {
      logger,
      ...options,
      ...readConnectionSettings(config, options),
      entities: [...entities, ...(options.entities ?? [])],
    }
    const bus = Object.assign(new ServiceBus(busOptions, extras), { configured: lookup })
    setup?.(bus)
    return bus
  }
}
