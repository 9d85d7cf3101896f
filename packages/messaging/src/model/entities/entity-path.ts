import { messagingError } from '../errors.js'

/** A queue or topic, or a subscription when `subscription` is set. */
export interface EntityAddress {
  name: string
  subscription?: string
}

// Only what would change the address is refused. Other stacks make names such as `MassTransit/Fault--Shop/Placed--`.
const entityName = /^[\w./~-]+$/
const subscriptionName = /^(?!\.{1,2}$)[\w.-]+$/
const reserved = /(^|\/)(\.{1,2}|)(\/|$)|\/subscriptions(\/|$)/i

export function checkEntityName(name: string, kind: string): string {
  if (typeof name === 'string' && name.length <= 260 && entityName.test(name) && !reserved.test(name)) return name
  throw messagingError(
    'INVALID_ENTITY',
    `${JSON.stringify(name)} is not a ${kind} name: use up to 260 letters, digits and . - _ / in which no part is empty, ".", ".." or "subscriptions"`,
  )
}

export function checkSubscriptionName(name: string): string {
  if (typeof name === 'string' && name.length <= 50 && subscriptionName.test(name)) return name
  throw messagingError(
    'INVALID_ENTITY',
    `${JSON.stringify(name)} is not a subscription name: use up to 50 letters, digits and . - _`,
  )
}

/** Reads `<queue>` or `<topic>/subscriptions/<subscription>`, in any letter case. */
export function parseEntityPath(path: string): EntityAddress {
  const [name = '', subscription, ...extra] = String(path).split(/\/subscriptions\//i)
  if (extra.length > 0 || name.includes('$') || subscription?.includes('/')) {
    throw messagingError(
      'INVALID_ENTITY',
      `${JSON.stringify(path)} is not <queue> or <topic>/subscriptions/<subscription>`,
    )
  }
  if (subscription === undefined) return { name: checkEntityName(name, 'queue or topic') }
  return { name: checkEntityName(name, 'topic'), subscription: checkSubscriptionName(subscription) }
}

export function formatEntityPath({ name, subscription }: EntityAddress): string {
  return subscription === undefined ? name : `${name}/subscriptions/${subscription}`
}

/** The spelling that the SDK itself gives a link. */
export function linkAddress({ name, subscription }: EntityAddress, deadLetters = false): string {
  const path = subscription === undefined ? name : `${name}/Subscriptions/${subscription}`
  return deadLetters ? `${path}/$DeadLetterQueue` : path
}

/** The queue that holds the delayed retries of a subscription, and those of them that are dead-lettered. */
export function retryQueueName({ name, subscription }: EntityAddress): string {
  return `${name}--${subscription}--retries`
}

/** Service Bus names ignore letter case. */
export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase()
}
