import type { CallOptions } from '@keelson/core'
import type { Schema } from '../../model/entities/entities.js'
import type { Properties } from '../../model/messages/properties.js'
import type { ReceivedMessage } from '../../model/messages/received-message.js'
import type { Outcome } from '../../model/outcomes.js'

/** State that the broker keeps with a session, written with the bus's serializer. */
export interface Session {
  readonly id: string
  /** Resolves to `undefined` when none is set. */
  getState(options?: CallOptions): Promise<unknown>
  /** `undefined` clears it. */
  setState(state: unknown, options?: CallOptions): Promise<void>
}

/** What a handler knows about the message in hand, and can do with it. */
export interface MessageContext extends Readonly<ReceivedMessage> {
  readonly entityPath: string
  /** Counts from 1, and grows with each delayed retry. A redelivery leaves it as it is, and a replay starts again. */
  readonly attempt: number
  /** The same for a message, its redeliveries, its delayed retries and its replays. Key on it to do work only once. */
  readonly originalMessageId: string
  /** Whether a failure now dead-letters the message. */
  readonly isLastDelivery: boolean
  /** Aborts when the lock is lost or runs out, or when `close()` reaches its deadline. */
  readonly signal: AbortSignal
  /** Set on an entity that requires sessions. */
  readonly session?: Session
  /** Settles now, and resolves once the broker has confirmed it. What the handler returns is then ignored. */
  complete(): Promise<void>
  abandon(properties?: Properties): Promise<void>
  deadLetter(reason: string, description?: string): Promise<void>
}

/** Delivery can repeat, so a handler must be safe to run twice. A request's handler returns its reply. */
export type Handler<Body, Result = void> = (
  body: Body,
  context: MessageContext,
) => Result | Outcome | Promise<Result | Outcome>

/** One message of a batch: its checked body, and its own context. */
export interface BatchItem<Body> {
  readonly body: Body
  readonly context: MessageContext
}

/** Nothing completes every item, and one outcome holds for all. In a list, each item has its own, and a gap completes. */
export type BatchResult = void | Outcome | readonly (Outcome | void)[]

/** After a throw it is called again with each item alone, so it must be safe to run twice. */
export type BatchHandler<Body> = (items: BatchItem<Body>[]) => BatchResult | Promise<BatchResult>

/** A handler with what its messages and replies must look like. */
export interface Binding {
  handler?: Handler<unknown, unknown>
  batchHandler?: BatchHandler<unknown>
  schema?: Schema
  reply?: Schema
}
