import type { LockTerms } from '../../client/lock-keeper.js'

/** One place that a handler's messages come from. A subscription with `retries` has two. */
export interface Source {
  path: string
  /** As a link spells it. */
  address: string
  maxDeliveryCount: number
  /** Whether the delivery limit was read from the broker, rather than assumed. */
  limitIsKnown: boolean
  lockTerms: LockTerms
}
