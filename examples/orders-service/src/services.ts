import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { messagingPlugin, type ConfiguredBus } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { z } from 'zod'
import { billOrder } from './bill-order.js'
import { startBillingStandIn } from './billing-stand-in.js'
import { OrderPlaced, type Orders } from './orders.js'

export interface Services {
  orders: Orders
  bus: ConfiguredBus
  /** The addresses of the stand-ins that are in use. */
  standIns: { billing?: string; serviceBus?: string }
}

const BillingSettings = z.object({ url: z.url().optional(), timeoutMs: z.int().positive().default(2_000) })

/** Starts the components in order. Whatever the settings do not name gets a stand-in. */
export async function startServices(use: Use, config: Config): Promise<Services> {
  const orders: Orders = new Map()
  const standIns: Services['standIns'] = {}

  const settings = config.section('Billing', BillingSettings)
  const url = settings.url ?? (standIns.billing = (await use('billing', await startBillingStandIn())).url)

  if (!config.has('ServiceBus:ConnectionString') && !config.has('AzureServiceBus:Name')) {
    standIns.serviceBus = (await use('emulator', await startEmulator({ port: 0 }))).connectionString
  }
  const bus = await use(
    'messaging',
    messagingPlugin({
      connection: standIns.serviceBus,
      setup(bus) {
        const placed = bus.configured.subscriber('Billing', { schema: OrderPlaced })
        bus.handle(placed, billOrder({ ...settings, url }, orders), { backoff: { delayMs: 100, maxDelayMs: 1_000 } })
      },
    }),
  )
  return { orders, bus, standIns }
}
