import { longestDurationMs } from '../../model/iso-duration.js'
import { fieldIndex, sectionCodes } from '../../model/amqp/sections.js'
import { withFields, type Content } from './content.js'
import {
  encode,
  encodedNull,
  encodeLong,
  encodeSection,
  encodeSymbol,
  encodeTimestamp,
} from '../../model/amqp/encoding.js'
import { encodeUint, encodeUuid, noBytes } from '../../model/amqp/encoding.js'

export interface MessageLock {
  readonly token: string
  /** The connection that took it. */
  readonly holder: object
  until: number
  cancel?: () => void
}

/** A message in one queue. */
export interface StoredMessage {
  content: Content
  /** The top 16 bits name the partition. */
  readonly sequenceNumber: bigint
  /** On a subscription, the number that the message had on its topic. */
  readonly enqueuedSequenceNumber: bigint | undefined
  /** Counts an entity's messages across its partitions. */
  readonly arrival: number
  /** By the broker's clock. */
  readonly enqueuedAt: number
  readonly timeToLiveMs: number
  state: 'active' | 'deferred' | 'scheduled'
  /** Earlier deliveries, so 0 during the first. */
  deliveryCount: number
  lock?: MessageLock
  /** Cancels its expiry or its scheduled arrival. */
  cancelAlarm?: () => void
}

const keys = {
  sequenceNumber: encodeSymbol('x-opt-sequence-number'),
  enqueueSequenceNumber: encodeSymbol('x-opt-enqueue-sequence-number'),
  enqueuedTime: encodeSymbol('x-opt-enqueued-time'),
  state: encodeSymbol('x-opt-message-state'),
  lockedUntil: encodeSymbol('x-opt-locked-until'),
  lockToken: encodeSymbol('x-opt-lock-token'),
  deadLetterSource: encodeSymbol('x-opt-deadletter-source'),
}

const states = { deferred: Buffer.of(0x54, 1), scheduled: Buffer.of(0x54, 2) }
const largestUint = 2 ** 32 - 1
/** The end of the year 9999, which is the last time that .NET and Python can hold. */
const latestTime = 253_402_300_799_999

function encodeHeader({ content, timeToLiveMs, deliveryCount }: StoredMessage): Buffer {
  const [durable = encodedNull, priority = encodedNull, , firstAcquirer = encodedNull] = content.headerFields
  const timeToLive = timeToLiveMs < longestDurationMs ? encodeUint(Math.min(timeToLiveMs, largestUint)) : encodedNull
  return encodeSection(sectionCodes.header, 'list', [
    durable,
    priority,
    timeToLive,
    firstAcquirer,
    encodeUint(deliveryCount),
  ])
}

/** Go reads the token of a deferred message only from here. */
function encodeDeliveryAnnotations({ deliveryAnnotations }: Content, lock?: MessageLock): Buffer {
  const items = lock ? [...deliveryAnnotations, keys.lockToken, encodeUuid(lock.token)] : deliveryAnnotations
  return items.length > 0 ? encodeSection(sectionCodes.deliveryAnnotations, 'map', items) : noBytes
}

function encodeAnnotations(message: StoredMessage, enqueuedAt: number, lock?: MessageLock): Buffer {
  const { content, enqueuedSequenceNumber } = message
  // Azure goes on calling a message scheduled after it has fallen due.
  const state = message.state === 'active' && content.wasScheduled ? 'scheduled' : message.state
  const items = [...content.annotations]
  if (state !== 'active') items.push(keys.state, states[state])
  items.push(keys.sequenceNumber, encodeLong(message.sequenceNumber), keys.enqueuedTime, encodeTimestamp(enqueuedAt))
  if (enqueuedSequenceNumber !== undefined) items.push(keys.enqueueSequenceNumber, encodeLong(enqueuedSequenceNumber))
  if (lock) items.push(keys.lockedUntil, encodeTimestamp(lock.until))
  if (content.deadLetterSource) items.push(keys.deadLetterSource, encode(content.deadLetterSource))
  return encodeSection(sectionCodes.annotations, 'map', items)
}

/** The header holds only 49 days, so clients take the time to live from these two times. */
function encodeProperties({ content, timeToLiveMs }: StoredMessage, enqueuedAt: number): Buffer {
  if (timeToLiveMs >= longestDurationMs) return content.properties
  const times = new Map([
    [fieldIndex.creationTime, encodeTimestamp(enqueuedAt)],
    [fieldIndex.absoluteExpiryTime, encodeTimestamp(Math.min(enqueuedAt + timeToLiveMs, latestTime))],
  ])
  return withFields(content, times).properties
}

/** The sender's own bytes behind the broker's header and annotations. Only the lock's holder is given `lock`. */
export function encodeMessage(message: StoredMessage, clock: { aheadMs: number }, lock?: MessageLock): Buffer {
  const { content } = message
  const enqueuedAt = message.enqueuedAt - clock.aheadMs
  return Buffer.concat([
    encodeHeader(message),
    encodeDeliveryAnnotations(content, lock),
    encodeAnnotations(message, enqueuedAt, lock),
    encodeProperties(message, enqueuedAt),
    content.applicationProperties,
    content.body,
  ])
}
