import { linkAddress, parseEntityPath } from '../../model/entities/entity-path.js'

export type Store = 'dead-letters' | 'transfer' | 'active'

/** One of the queues that an entity has. */
export interface Place {
  entityPath: string
  store: Store
}

export function placeOf(
  store: 'dead-letters' | 'active',
  { entityPath, transfer }: { entityPath: string; transfer?: boolean },
): Place {
  return { entityPath, store: transfer && store === 'dead-letters' ? 'transfer' : store }
}

export function addressOf({ entityPath, store }: Place): string {
  const entity = parseEntityPath(entityPath)
  if (store === 'transfer') return `${linkAddress(entity)}/$Transfer/$DeadLetterQueue`
  return linkAddress(entity, store === 'dead-letters')
}

export function describePlace({ entityPath, store }: Place): string {
  if (store === 'active') return `"${entityPath}"`
  return `the ${store === 'transfer' ? 'transfer ' : ''}dead-letter queue of "${entityPath}"`
}
