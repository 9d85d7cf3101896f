import type { CallOptions } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { formatEntityPath } from '../../model/entities/entity-path.js'

export interface EntityCounts {
  entityPath: string
  kind: 'queue' | 'subscription'
  active: number
  deadLetters: number
}

export function countEntities(connection: Connection, options: CallOptions): Promise<EntityCounts[]> {
  return connection.manage('Listing the entities', options, async (admin, abortSignal) => {
    const all: EntityCounts[] = []
    for await (const queue of admin.listQueuesRuntimeProperties({ abortSignal })) {
      all.push({
        entityPath: queue.name,
        kind: 'queue',
        active: queue.activeMessageCount,
        deadLetters: queue.deadLetterMessageCount,
      })
    }
    for await (const { name } of admin.listTopics({ abortSignal })) {
      for await (const found of admin.listSubscriptionsRuntimeProperties(name, { abortSignal })) {
        const entityPath = formatEntityPath({ name, subscription: found.subscriptionName })
        all.push({
          entityPath,
          kind: 'subscription',
          active: found.activeMessageCount,
          deadLetters: found.deadLetterMessageCount,
        })
      }
    }
    return all
  })
}
