// pg-transactional-outbox, with its polling listener. Its other listener needs logical replication.
import { randomUUID } from 'node:crypto'
import type { Bus, Queue } from '@keelson/messaging'
import type pg from 'pg'
import {
  DatabaseSetup,
  getDisabledLogger,
  initializeMessageStorage,
  initializePollingMessageListener,
  type PollingListenerConfig,
  type PollingListenerSettings,
} from 'pg-transactional-outbox'
import { body } from '../messaging/broker.js'

export interface Peer {
  write(client: pg.PoolClient): Promise<void>
  empty(): Promise<unknown>
  /** Sends with `bus.send` until the returned function is called. */
  relay(entity: Queue, settings: Partial<PollingListenerSettings>, onSent: () => void): () => Promise<void>
}

/** Its defaults are 5 messages every 500 ms. */
export const tuned = { nextMessagesBatchSize: 50, nextMessagesPollingIntervalInMs: 10 }

export async function setUpPeer(pool: pg.Pool, connectionString: string, bus: Bus): Promise<Peer> {
  const names = { schema: 'peer', table: 'outbox', nextMessagesName: 'next_messages' }
  const setup = { ...names, outboxOrInbox: 'outbox', database: 'postgres', listenerRole: 'keelson' } as const
  await pool.query(DatabaseSetup.dropAndCreateTable(setup))
  await pool.query(DatabaseSetup.createPollingFunction(setup))
  await pool.query(DatabaseSetup.setupPollingIndexes(setup))
  const poolOptions: pg.PoolConfig = { connectionString, max: tuned.nextMessagesBatchSize }
  const config: PollingListenerConfig = {
    outboxOrInbox: 'outbox',
    dbListenerConfig: poolOptions,
    settings: {
      dbSchema: names.schema,
      dbTable: names.table,
      nextMessagesFunctionSchema: names.schema,
      nextMessagesFunctionName: names.nextMessagesName,
      enableMaxAttemptsProtection: false,
      enablePoisonousMessageProtection: false,
    },
  }
  const logger = getDisabledLogger()
  const store = initializeMessageStorage(config, logger)
  const kind = { aggregateType: 'order', aggregateId: '1', messageType: 'placed', concurrency: 'parallel' } as const
  return {
    write: (client) => store({ ...kind, id: randomUUID(), payload: body }, client),
    empty: () => pool.query('truncate peer.outbox'),
    relay(entity, settings, onSent) {
      const [stop] = initializePollingMessageListener(
        { ...config, settings: { ...config.settings, ...settings } },
        { handle: ({ id, payload }) => bus.send(entity, payload, { messageId: id }).then(onSent) },
        logger,
      )
      return stop
    },
  }
}
