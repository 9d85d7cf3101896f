import { sections, type Content } from './content.js'
import {
  encode,
  encodedNull,
  encodeLong,
  encodeSection,
  encodeSymbol,
  encodeTimestamp,
  encodeUint,
} from './encoding.js'

/** A message in one queue. */
export interface StoredMessage {
  content: Content
  readonly sequenceNumber: number
  readonly enqueuedAt: number
  readonly timeToLiveMs: number
  state: 'active' | 'deferred' | 'scheduled'
  /** Earlier deliveries, so 0 during the first. */
  deliveryCount: number
  lock?: { readonly token: string; until: number; cancel?: () => void }
  /** Cancels its expiry or its scheduled arrival. */
  cancelAlarm?: () => void
}

const keys = {
  sequenceNumber: encodeSymbol('x-opt-sequence-number'),
  enqueueSequenceNumber: encodeSymbol('x-opt-enqueue-sequence-number'),
  enqueuedTime: encodeSymbol('x-opt-enqueued-time'),
  state: encodeSymbol('x-opt-message-state'),
  lockedUntil: encodeSymbol('x-opt-locked-until'),
  deadLetterSource: encodeSymbol('x-opt-deadletter-source'),
}

const states = { active: Buffer.of(0x54, 0), deferred: Buffer.of(0x54, 1), scheduled: Buffer.of(0x54, 2) }
const largestUint = 2 ** 32 - 1

/** The sender's own bytes behind the broker's header and annotations. */
export function encodeMessage(message: StoredMessage, lockedUntil?: number): Buffer {
  const { content, timeToLiveMs } = message
  const { deadLetterSource } = content
  const [durable = encodedNull, priority = encodedNull] = content.headerFields
  const timeToLive = timeToLiveMs <= largestUint ? encodeUint(timeToLiveMs) : encodedNull
  const sequenceNumber = encodeLong(message.sequenceNumber)
  const annotations = [...content.annotations, keys.state, states[message.state]]
  annotations.push(keys.sequenceNumber, sequenceNumber, keys.enqueueSequenceNumber, sequenceNumber)
  annotations.push(keys.enqueuedTime, encodeTimestamp(message.enqueuedAt))
  if (lockedUntil !== undefined) annotations.push(keys.lockedUntil, encodeTimestamp(lockedUntil))
  if (deadLetterSource) annotations.push(keys.deadLetterSource, encode(deadLetterSource))
  const header = [durable, priority, timeToLive, encodedNull, encodeUint(message.deliveryCount)]
  return Buffer.concat([
    encodeSection(sections.header, 'list', header),
    encodeSection(sections.annotations, 'map', annotations),
    content.properties,
    content.applicationProperties,
    content.body,
  ])
}
