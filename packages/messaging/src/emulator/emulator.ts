import type { Logger } from '@keelson/core'
import type { AccessRight } from './access/keys.js'
import type { IdleTimeouts } from './amqp/idle-watch.js'
import type { LinkKind } from './amqp/link-handler.js'
import type { EmulatorEvent } from './broker/observers.js'
import type { Tier } from './broker/tiers.js'
import type { EmulatorFaults } from './faults/faults.js'

/** Where the emulator listens, its entities, and which of Azure's limits it applies. */
export interface EmulatorOptions {
  /** Default: 0, any free port. */
  port?: number
  /** Default: 127.0.0.1. The emulator's keys are no secret, so anyone who reaches this address can use it. */
  host?: string
  /** Entities to start with: the path of a Config.json of Microsoft's emulator, or its parsed content. */
  config?: string | object
  logger?: Logger
  /** The largest message or batch, unless an entity sets its own. Default: 262,144, or 1,048,576 on the Premium tier. */
  maxMessageBytes?: number
  /**
   * Also takes TLS on the port, with this certificate and key in PEM, or with a self-signed pair for `true`. The SDKs
   * need it for WebSockets, and those of Java, Go and Python for administration. Default: false.
   */
  tls?: boolean | { cert: string; key: string }
  /** Refuses what this tier lacks, and settings below Azure's minimums. Default: none, which allows every feature. */
  tier?: Tier
  /** Throttles once a second's credits are spent. Basic and Standard have 1,000. Default: no limit. */
  creditsPerSecond?: number
  /** Ends idle links and connections: `true` for Azure's times, or your own for some of them. Default: false. */
  idleTimeouts?: boolean | Partial<IdleTimeouts>
  /** Locks are lost when their connection ends or their entity's settings are updated. Default: false. */
  fragileLocks?: boolean
  /** The rights of each key, by name. With any key, tokens are checked. Default: none, and any token passes. */
  keys?: Readonly<Record<string, readonly AccessRight[]>>
}

/** The messages of one queue, topic or subscription. The first four counts do not overlap. */
export interface EntityState {
  path: string
  ready: number
  locked: number
  deferred: number
  scheduled: number
  deadLetters: number
}

/** The emulator's connections, links and entities at one moment. */
export interface EmulatorState {
  /** Open AMQP connections. */
  connections: number
  links: { path: string; kind: LinkKind }[]
  entities: EntityState[]
}

/** A running Service Bus emulator, with controls for tests. */
export interface Emulator {
  /** Serves both `ServiceBusClient` and `ServiceBusAdministrationClient`, with every right. */
  readonly connectionString: string
  readonly port: number
  /** With `tls`, the certificate in PEM that clients must trust. */
  readonly certificate: string | undefined
  readonly faults: EmulatorFaults
  /** Adds a key or changes its rights, and so turns on the checking of tokens. Links that lose their right are detached. */
  setKey(name: string, rights: readonly AccessRight[]): void
  /** A connection string for a key. With `expiresInMs` it holds one token that cannot be renewed, in place of the key. */
  connectionStringFor(keyName: string, options?: { expiresInMs?: number }): string
  /**
   * Ages every stored message: scheduled ones fall due, others expire, and ids leave the duplicate window. Clients keep
   * their own clocks, so locks, tokens and later sends are not affected.
   */
  advanceClock(ms: number): void
  /** What is connected and stored at this moment. */
  inspect(): EmulatorState
  /**
   * Tells the listener of each message that is sent, completed or dead-lettered, whichever client or process did it.
   * Returns the function that stops that. What a listener throws is logged, and changes nothing.
   */
  observe(listener: (event: EmulatorEvent) => void): () => void
  /** Drops every message, session state and remembered id. Entities and links stay. */
  purge(): void
  /**
   * Returns to the entities and keys that it started with, empty and with no fault. Links are detached, and it resolves
   * once their clients have noticed, or after a second.
   */
  reset(): Promise<void>
  /** Drops every connection and message. Idempotent. */
  close(): Promise<void>
}
