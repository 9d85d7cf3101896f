import { checkOptions, withSpan, type CallOptions, type Component, type Logger } from '@keelson/core'
import * as z from 'zod'
import { Connection, connectionShape, type ConnectionOptions } from '../../client/connection/connection.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'
import { senderCache } from '../../client/sending/sender.js'
import { countEntities, type EntityCounts } from './entity-counts.js'
import { peek, peekOne, type Store } from './peek.js'
import { checkQuery, selectionSchema, type Selection } from './query.js'
import type { ReplayReport } from './replay-report.js'
import { replay, type ReplayOptions } from './replay.js'
import { seed, type SeedOptions } from './seed.js'
import { groupByReason, type ReasonStats } from './stats.js'

export interface DeadLettersOptions extends ConnectionOptions {
  logger?: Logger
}

/** Reads messages without locking them. */
export interface MessageBrowser {
  /** Streams to the true end, one page in memory at a time. */
  list(selection: Selection): AsyncIterable<ReceivedMessage>
  /** By `sequenceNumber` or `messageId`. Rejects when none or several match. */
  get(selection: Selection): Promise<ReceivedMessage>
}

export interface DeadLetters extends MessageBrowser, Component {
  /** The same two calls on the entity's live messages. */
  readonly active: MessageBrowser
  stats(selection: Selection): Promise<ReasonStats[]>
  /**
   * Sends copies. However it ends, each message is in the dead-letter queue, the target or both. One message that is
   * refused rejects the call; a bulk replay or a dry run reports its refusals.
   */
  replay(options: ReplayOptions): Promise<ReplayReport>
  /** Puts test messages in a dead-letter queue and resolves to their ids. It refuses when live messages could be touched. */
  seed(options: SeedOptions): Promise<string[]>
  /** Every queue and subscription of the namespace, with its counts. */
  entities(options?: CallOptions): Promise<EntityCounts[]>
}

const optionsSchema = z.strictObject({ ...connectionShape, logger: z.custom<Logger>().optional() })

function createBrowser(connection: Connection, store: Store): MessageBrowser {
  return {
    async *list(selection) {
      for await (const { message } of peek(connection, store, checkQuery(selectionSchema, selection))) yield message
    },
    get: async (selection) => (await peekOne(connection, store, checkQuery(selectionSchema, selection))).message,
  }
}

/** Makes a client for the dead-letter queues of a namespace. It connects on first use. */
export function createDeadLetters(options: DeadLettersOptions): DeadLetters {
  const { logger, ...checked } = checkOptions('createDeadLetters', optionsSchema, options)
  const connection = new Connection(checked)
  const senderFor = senderCache(connection)
  const browser = createBrowser(connection, 'dead-letters')
  return {
    ...browser,
    active: createBrowser(connection, 'active'),
    stats: (selection) => groupByReason(browser.list(selection)),
    replay: (request) =>
      withSpan(
        'replay dead letters',
        { attributes: { 'messaging.destination.name': request.entityPath } },
        async () => {
          const report = await replay(connection, senderFor, request)
          const { replayed, refused, removed, targets } = report
          if (!report.dryRun)
            logger?.info(
              { entity: request.entityPath, replayed, refused, removed, targets },
              'Dead letters were replayed.',
            )
          return report
        },
      ),
    seed: (request) => seed(connection, senderFor, request),
    entities: (call = {}) => countEntities(connection, call),
    close: () => connection.close(),
  }
}
