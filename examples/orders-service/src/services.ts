import { fileURLToPath } from 'node:url'
import { authPlugin, type KeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer, type TestIssuer } from '@keelson/auth-keycloak/testing'
import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { messagingPlugin } from '@keelson/messaging'
import { startEmulator } from '@keelson/messaging/emulator'
import { outboxPlugin } from '@keelson/outbox'
import { secretsPlugin } from '@keelson/secrets-vault'
import { storagePlugin, type Storage } from '@keelson/storage-s3'
import { schema } from '@keelson/validation'
import type pg from 'pg'
import * as z from 'zod'
import { billOrder, type Billing, type OrdersOutbox } from './bill-order.js'
import { startBillingStandIn } from './billing-stand-in.js'
import { startDatabase } from './database.js'
import { OrderPlaced } from './orders.js'

export interface Services {
  pool: pg.Pool
  auth: KeycloakAuth<keyof typeof policies>
  files: Storage<'attachments'>
  outbox: OrdersOutbox
  /** The stand-ins that are in use. */
  standIns: { issuer?: TestIssuer; billing?: string; serviceBus?: string }
}

const policies = { readers: { anyRole: ['viewer', 'clerk'] }, clerks: { roles: ['clerk'] } }

const BillingSettings = z
  .object({ url: z.url().optional(), secretId: z.string().optional(), timeoutMs: z.int().positive().default(2_000) })
  .refine(({ url, secretId }) => (url === undefined) === (secretId === undefined), 'set both Url and SecretId')

const localData = (folder: string): string => fileURLToPath(new URL(`../.data/${folder}`, import.meta.url))

/** Starts the components in order. Whatever the settings do not name gets a stand-in. */
export async function startServices(use: Use, config: Config): Promise<Services> {
  const standIns: Services['standIns'] = {}

  if (!config.has('Keycloak:Url')) {
    const clientId = config.section('Keycloak:ClientId', z.string())
    standIns.issuer = await use('issuer', await startTestIssuer({ realm: 'acme', clientId }))
  }
  const auth = await use('keycloak', authPlugin({ ...standIns.issuer?.authOptions, policies }))

  const files = await use(
    's3',
    storagePlugin({
      buckets: { attachments: { accept: ['documents', 'images', 'text'], maxBytes: 10_000_000 } },
      useLocalFileSystem: !config.has('S3:Endpoint'),
      localFileSystemPath: localData('files'),
    }),
  )

  const secrets = await use(
    'vault',
    secretsPlugin({
      buckets: ['Billing'],
      useLocalFileSystem: !config.has('Vault:Url'),
      localFileSystemPath: localData('secrets'),
    }),
  )

  const { url, secretId, timeoutMs } = config.section('Billing', BillingSettings)
  const account = url && secretId ? { url, secretId } : await use('billing', await startBillingStandIn(secrets))
  const billing: Billing = { url: account.url, secretId: account.secretId, timeoutMs, secrets }
  if (!url) standIns.billing = account.url
  // A wrong id stops the start, not the first order.
  await secrets.get(billing.secretId, { type: 'usernamePassword' })

  const pool = await startDatabase(use, config)
  if (!config.has('ServiceBus:ConnectionString') && !config.has('AzureServiceBus:Name')) {
    standIns.serviceBus = (await use('emulator', await startEmulator({ port: 0 }))).connectionString
  }
  const outbox = await use(
    'outbox',
    outboxPlugin({
      pool,
      bus: messagingPlugin({ connection: standIns.serviceBus }),
      setup(outbox) {
        const { bus } = outbox
        const placed = bus.configured.subscriber('Billing', { schema: schema(OrderPlaced) })
        bus.handle(placed, billOrder(billing, outbox, pool), { backoff: { delayMs: 100, maxDelayMs: 1_000 } })
      },
    }),
  )
  return { pool, auth, files, outbox, standIns }
}
