import { checkOptions, withSpan, type CallOptions, type Component, type Logger } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { Connection, connectionShape, type ConnectionOptions } from '../../client/connection/connection.js'
import { copySenderCache } from '../../client/sending/copy-sender.js'
import { senderCache } from '../../client/sending/sender.js'
import { countEntities, countEntity, type EntityCounts } from './entity-counts.js'
import { exportMessages, type ExportOptions, type ExportReport } from './export.js'
import { move, type MoveOptions } from './move.js'
import { peek, peekOne, type ListedMessage } from './peek.js'
import { purge, type PurgeOptions, type PurgeReport } from './purge.js'
import { checkQuery, selectionSchema, type Selection } from './query.js'
import type { ReplayReport } from './replay-report.js'
import { replay, type ReplayOptions } from './replay.js'
import { seed, type SeedOptions } from './seed.js'
import { sendFile, type SendFileOptions } from './send-file.js'
import { groupByReason, type ReasonStats } from './stats.js'
import { placeOf } from './store.js'

/** The namespace whose dead letters are to be read or changed. */
export interface DeadLettersOptions extends ConnectionOptions {
  logger?: Logger
}

/** Reads messages without locking them. */
export interface MessageBrowser {
  /** Streams to the true end, one page in memory at a time. */
  list(selection: Selection): AsyncIterable<ListedMessage>
  /** By `sequenceNumber` or `messageId`. Rejects when none or several match. */
  get(selection: Selection): Promise<ListedMessage>
  /** Writes the selected messages to a new file, from which `sendFile` can send them again. */
  export(options: ExportOptions): Promise<ExportReport>
}

export interface DeadLetters extends MessageBrowser, Component {
  /** The host that it talks to. */
  readonly namespace: string
  /** The same calls on the entity's live messages. */
  readonly active: MessageBrowser
  stats(selection: Selection): Promise<ReasonStats[]>
  /**
   * Sends copies. However it ends, each message is in the dead-letter queue, the target or both. One message that is
   * refused rejects the call; a bulk replay or a dry run reports its refusals.
   */
  replay(options: ReplayOptions): Promise<ReplayReport>
  /** Deletes dead letters, without asking. With `archive`, each is in the dead-letter queue, the file or both however it ends. */
  purge(options: PurgeOptions): Promise<PurgeReport>
  /** Replays and removes the live messages of an ordinary queue, such as an error queue. Refusals are in the report. */
  move(options: MoveOptions): Promise<ReplayReport>
  /** Sends copies of the messages in an archive or an export. Refusals are in the report. */
  sendFile(options: SendFileOptions): Promise<ReplayReport>
  /** Puts test messages in a dead-letter queue and resolves to their ids. It refuses when live messages could be touched. */
  seed(options: SeedOptions): Promise<string[]>
  /** Every queue and subscription of the namespace, or only the one named, with its counts. The deadline is for each request. */
  entities(options?: CallOptions & { entityPath?: string }): Promise<EntityCounts[]>
}

const optionsSchema = z.strictObject({ ...connectionShape, logger: z.custom<Logger>().optional() })

function createBrowser(connection: Connection, store: 'dead-letters' | 'active'): MessageBrowser {
  return {
    async *list(given) {
      const selection = checkQuery(selectionSchema, given)
      for await (const { message } of peek(connection, placeOf(store, selection), selection)) yield message
    },
    async get(given) {
      const selection = checkQuery(selectionSchema, given)
      return (await peekOne(connection, placeOf(store, selection), selection)).message
    },
    export: (options) => exportMessages(connection, store, options),
  }
}

/** Makes a client for the dead-letter queues of a namespace. It connects on first use. */
export function createDeadLetters(options: DeadLettersOptions): DeadLetters {
  const { logger, ...checked } = checkOptions('createDeadLetters', optionsSchema, options)
  const connection = new Connection(checked)
  const senderFor = senderCache(connection)
  const browser = createBrowser(connection, 'dead-letters')
  const broker = { connection, senderFor: copySenderCache(connection) }

  function observed<T extends ReplayReport | PurgeReport>(
    span: string,
    done: string,
    entity: string | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    return withSpan(span, { attributes: { 'messaging.destination.name': entity } }, async () => {
      const report = await work()
      const counts = Object.entries(report).filter(([name, value]) => typeof value === 'number' || name === 'targets')
      if (!report.dryRun) logger?.info({ entity, ...Object.fromEntries(counts) }, done)
      return report
    })
  }

  return {
    ...browser,
    namespace: connection.host,
    active: createBrowser(connection, 'active'),
    stats: (selection) => groupByReason(browser.list(selection)),
    replay: (request) =>
      observed('replay dead letters', 'Dead letters were replayed.', request.entityPath, () => replay(broker, request)),
    purge: (request) =>
      observed('purge dead letters', 'Dead letters were purged.', request.entityPath, () => purge(connection, request)),
    move: (request) =>
      observed('move messages', 'Messages were moved.', request.entityPath, () => move(broker, request)),
    sendFile: (request) =>
      observed('send messages from a file', 'Messages were sent from a file.', request.target, () =>
        sendFile(broker, request),
      ),
    seed: (request) => seed(connection, senderFor, request),
    entities: async ({ entityPath, ...call } = {}) =>
      entityPath === undefined ? countEntities(connection, call) : [await countEntity(connection, entityPath, call)],
    close: () => connection.close(),
  }
}
