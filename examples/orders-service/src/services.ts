import { authPlugin, type KeycloakAuth } from '@keelson/auth-keycloak'
import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { messagingPlugin } from '@keelson/messaging'
import { outboxPlugin } from '@keelson/outbox'
import { secretsPlugin } from '@keelson/secrets-vault'
import { storagePlugin, type Storage } from '@keelson/storage-s3'
import { schema } from '@keelson/validation'
import type pg from 'pg'
import * as z from 'zod'
import { billOrder, type Billing, type OrdersOutbox } from './bill-order.js'
import { startDatabase } from './database.js'
import { OrderPlaced } from './orders.js'

export interface Services {
  pool: pg.Pool
  auth: KeycloakAuth<keyof typeof policies>
  files: Storage<'attachments'>
  outbox: OrdersOutbox
}

const policies = { readers: { anyRole: ['viewer', 'clerk'] }, clerks: { roles: ['clerk'] } }

const BillingSettings = z.object({ url: z.url(), secretId: z.string(), timeoutMs: z.int().positive().default(2_000) })

/** Starts the components in order. */
export async function startServices(use: Use, config: Config): Promise<Services> {
  const auth = await use('keycloak', authPlugin({ policies }))
  const files = await use(
    's3',
    storagePlugin({ buckets: { attachments: { accept: ['documents', 'images', 'text'], maxBytes: 10_000_000 } } }),
  )
  const secrets = await use('vault', secretsPlugin({ buckets: ['Billing'] }))

  const billing: Billing = { ...config.section('Billing', BillingSettings), secrets }
  // A wrong id stops the start, not the first order.
  await secrets.get(billing.secretId, { type: 'usernamePassword' })

  const pool = await startDatabase(use, config)
  const outbox = await use(
    'outbox',
    outboxPlugin({
      pool,
      bus: messagingPlugin(),
      setup(outbox) {
        const { bus } = outbox
        const placed = bus.configured.subscriber('Billing', { schema: schema(OrderPlaced) })
        bus.handle(placed, billOrder(billing, outbox, pool), { backoff: { delayMs: 100, maxDelayMs: 1_000 } })
      },
    }),
  )
  return { pool, auth, files, outbox }
}
