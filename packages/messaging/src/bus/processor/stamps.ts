import type { Entity } from '../../model/entities/entities.js'
import { sameName } from '../../model/entities/entity-path.js'
import { propertyNames, type Properties } from '../../model/messages/properties.js'
import { complete, deadLetter, type Outcome } from '../../model/outcomes.js'
import type { Delivery } from './delivery.js'

/** A replay for a sibling subscription is skipped, and a seeded test message never reaches a handler. */
export function obeyStamps(entity: Entity, properties: Properties): Outcome | undefined {
  const replayFor = properties[propertyNames.replayFor]
  if (entity.topic && typeof replayFor === 'string' && !sameName(replayFor, entity.path)) {
    if (replayFor.toLowerCase().startsWith(`${entity.topic.path.toLowerCase()}/subscriptions/`)) return complete()
  }
  const seedReason = properties[propertyNames.seedReason]
  return typeof seedReason === 'string' ? deadLetter(seedReason, 'A seeded test message') : undefined
}

/** How much longer a request's caller waits, if it said. The time runs from the arrival, so the caller's clock has no part. */
export function requestTimeLeftMs({ context, source }: Delivery): number | undefined {
  const timeoutMs = context.properties[propertyNames.timeoutMs]
  if (typeof timeoutMs !== 'number') return undefined
  return context.enqueuedAt.getTime() + timeoutMs - (Date.now() - source.lockTerms.aheadMs)
}
