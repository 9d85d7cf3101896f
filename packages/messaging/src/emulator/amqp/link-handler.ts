import type { Delivery } from 'rhea'
import type { Claims } from '../access/claims.js'
import type { Service } from '../service.js'

/** As the client sees it. A `management` link carries requests such as peek, schedule and renew. */
export type LinkKind = 'sender' | 'receiver' | 'management'

/** The connection that a link belongs to. */
export interface Peer {
  readonly service: Service
  readonly claims: Claims
}

/** What serves one link. */
export interface LinkHandler {
  /** The client sent a message. */
  receive?(delivery: Delivery, payload: Buffer): void
  /** The client settled a message. */
  settle?(delivery: Delivery): void
  /** There may be room for more messages. */
  wake?(): void
  /** Whether the client has asked for something that has not come yet. */
  isWaiting?(): boolean
  close?(): void
}
