import type { CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { formatEntityPath, parseEntityPath } from '../../model/entities/entity-path.js'
import { listAll, mapFewAtOnce } from './management-pages.js'
import type { Place } from './store.js'

/** How many messages a queue or subscription holds, as the broker counts them. */
export interface EntityCounts {
  entityPath: string
  kind: 'queue' | 'subscription'
  active: number
  deadLetters: number
  /** In the transfer dead-letter queue. Absent when there are none. */
  transferDeadLetters?: number
  /** Absent when there are none. */
  scheduled?: number
}

interface Runtime {
  activeMessageCount: number
  deadLetterMessageCount: number
  transferDeadLetterMessageCount: number
  scheduledMessageCount?: number
}

const countTimeoutMs = 10_000

function toCounts(entityPath: string, kind: EntityCounts['kind'], runtime: Runtime): EntityCounts {
  const { transferDeadLetterMessageCount: transferDeadLetters, scheduledMessageCount: scheduled } = runtime
  return {
    entityPath,
    kind,
    active: runtime.activeMessageCount,
    deadLetters: runtime.deadLetterMessageCount,
    ...(transferDeadLetters ? { transferDeadLetters } : {}),
    ...(scheduled ? { scheduled } : {}),
  }
}

export async function countEntities(connection: Connection, options: CallOptions): Promise<EntityCounts[]> {
  const operation = 'Listing the entities'
  const queues = await listAll(connection, operation, options, (admin, call) => admin.listQueuesRuntimeProperties(call))
  const topics = await listAll(connection, operation, options, (admin, call) => admin.listTopics(call))
  const subscriptions = await mapFewAtOnce(topics, async ({ name }) => {
    const found = await listAll(connection, operation, options, (admin, call) =>
      admin.listSubscriptionsRuntimeProperties(name, call),
    )
    return found.map((each) =>
      toCounts(formatEntityPath({ name, subscription: each.subscriptionName }), 'subscription', each),
    )
  })
  return [...queues.map((queue) => toCounts(queue.name, 'queue', queue)), ...subscriptions.flat()]
}

export function countEntity(connection: Connection, entityPath: string, options: CallOptions): Promise<EntityCounts> {
  const { name, subscription } = parseEntityPath(entityPath)
  return connection.manage(`Counting "${entityPath}"`, options, async (admin, abortSignal) =>
    subscription === undefined
      ? toCounts(entityPath, 'queue', await admin.getQueueRuntimeProperties(name, { abortSignal }))
      : toCounts(
          entityPath,
          'subscription',
          await admin.getSubscriptionRuntimeProperties(name, subscription, { abortSignal }),
        ),
  )
}

/** Undefined when the management API will not say, as without the Manage right. */
export async function countMessages(
  connection: Connection,
  { entityPath, store }: Place,
  { signal, timeoutMs = countTimeoutMs }: CallOptions,
): Promise<number | undefined> {
  try {
    const counts = await countEntity(connection, entityPath, { signal, timeoutMs })
    if (store === 'transfer') return counts.transferDeadLetters ?? 0
    return store === 'active' ? counts.active : counts.deadLetters
  } catch {
    signal?.throwIfAborted()
    return undefined
  }
}
