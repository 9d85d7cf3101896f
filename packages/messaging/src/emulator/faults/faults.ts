import type { LinkKind } from '../amqp/link-handler.js'
import type { EmulatorOperation } from './throttle.js'

/** The entity that an injected fault applies to. */
export interface FaultScope {
  /** A queue, a topic or `topic/subscriptions/name`, with all that lies under it. It must exist. Default: everything. */
  entity?: string
}

/** How long an injected fault lasts. */
export interface FaultDuration {
  /** Default: until the returned function, `faults.clear()` or `reset()` is called. */
  forMs?: number
}

/** What the client is told. Without a condition it is told no error at all. */
export interface FaultReason {
  /** Any AMQP condition, such as `amqp:link:detach-forced` or `amqp:connection:forced`. */
  condition?: string
  description?: string
}

export interface LinkFault extends FaultScope, FaultReason {
  /** Default: every kind. */
  kind?: LinkKind
}

/** Which operations the emulator refuses as busy, and for how long. */
export interface ThrottleFault extends FaultScope, FaultDuration {
  /** Default: all of them. */
  operations?: readonly EmulatorOperation[]
  /** Ends after this many refusals. Deliveries to open receivers then go on meanwhile. */
  times?: number
}

/**
 * Ways to fail as Azure does. A fault that happens once returns how many things it hit. One that lasts returns the
 * function that ends it. Each throws `INVALID_OPTIONS` on a bad option, and `MESSAGING_ENTITY_NOT_FOUND` on a wrong entity.
 */
export interface EmulatorFaults {
  /** Refuses requests with `com.microsoft:server-busy`, or HTTP 503, and holds back deliveries. */
  throttle(options?: ThrottleFault): () => void
  /** Detaches links. A session receiver loses its session; other locks stay. */
  detachLinks(options?: LinkFault): number
  /** Ends the AMQP sessions that carry these links. They have nothing to do with message sessions. */
  endAmqpSessions(options?: LinkFault): number
  /** Closes every AMQP connection with a close frame. */
  closeConnections(options?: FaultReason): number
  /** Ends every AMQP connection's socket without a close frame. */
  dropConnections(): number
  /** The AMQP connections that are open now stay open, but nothing passes either way. New ones work. */
  silenceConnections(options?: FaultDuration): () => void
  /** Resets new connections and administration requests. With `dropConnections()`, that is an outage. */
  refuseConnections(options?: FaultDuration): () => void
  /** Takes back message and session locks. That costs the messages no delivery, unless `countDelivery` is set. */
  loseLocks(options?: FaultScope & { countDelivery?: boolean }): number
  /** Forgets every token, and detaches its links with `amqp:unauthorized-access`. A new token is accepted. */
  expireTokens(): number
  /** Ends every fault that lasts. */
  clear(): void
}
