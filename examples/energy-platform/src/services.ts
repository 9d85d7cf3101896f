import { fileURLToPath } from 'node:url'
import type { Config } from '@keelson/core'
import type { Use } from '@keelson/host'
import { messagingPlugin, type Bus } from '@keelson/messaging'
import { deadLettersPlugin, type DeadLetters } from '@keelson/messaging/dead-letters'
import { secretsPlugin, type SecretStore } from '@keelson/secrets-vault'
import { storagePlugin, type Storage } from '@keelson/storage-s3'
import { queues } from 'energy-contracts'
import { startDatabase } from './database.js'
import { handleGatewayMessages, PricingSettings } from './handlers.js'
import { startSignIn, type SignIn } from './sign-in.js'
import { Fleet } from './telemetry/fleet.js'
import { createSearchArchive, SearchSettings, type Archive } from './telemetry/search-archive.js'

export interface Services {
  signIn: SignIn
  fleet: Fleet
  bus: Bus
  deadLetters: DeadLetters
  storage: Storage<'site-documents'>
  secrets: SecretStore<'Devices'>
  /** The connection string of the emulator, when the platform started one. */
  emulator: string | undefined
}

const dataFolder = (name: string): string => fileURLToPath(new URL(`../.data/${name}`, import.meta.url))

async function startStandInBus(use: Use, config: Config): Promise<string | undefined> {
  if (config.has('ServiceBus:ConnectionString') || config.has('AzureServiceBus:Name')) return undefined
  const { startEmulator } = await import('@keelson/messaging/emulator')
  return (await use('emulator', await startEmulator({ port: 0 }))).connectionString
}

/** Starts the components in order. Whatever the settings do not name gets a stand-in. */
export async function startServices(
  use: Use,
  config: Config,
  env: NodeJS.ProcessEnv,
  ownArchive?: Archive,
): Promise<Services> {
  const signIn = await startSignIn(use, config, env)
  const storage = await use(
    's3',
    storagePlugin({
      buckets: { 'site-documents': { accept: ['documents', 'images', 'text'], maxBytes: 20_000_000 } },
      useLocalFileSystem: !config.has('S3:Endpoint'),
      localFileSystemPath: dataFolder('files'),
    }),
  )
  const secrets = await use(
    'vault',
    secretsPlugin({
      buckets: ['Devices'],
      useLocalFileSystem: !config.has('Vault:Url'),
      localFileSystemPath: dataFolder('secrets'),
    }),
  )
  const archive =
    ownArchive ??
    (config.has('Search')
      ? await use('search', createSearchArchive(config.section('Search', SearchSettings)))
      : undefined)

  const fleet = new Fleet(await startDatabase(use, config, dataFolder('database')))
  const emulator = await startStandInBus(use, config)
  const setup = (bus: Bus): void =>
    handleGatewayMessages(bus, fleet, archive, config.section('Pricing', PricingSettings))
  const bus = await use(
    'messaging',
    messagingPlugin({ connection: emulator, replyQueue: queues.replies, entities: Object.values(queues), setup }),
  )
  const deadLetters = await use('dead letters', deadLettersPlugin({ connection: emulator }))
  return { signIn, fleet, bus, deadLetters, storage, secrets, emulator }
}
