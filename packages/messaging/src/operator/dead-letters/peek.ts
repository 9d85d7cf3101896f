import type { ServiceBusReceivedMessage } from '@azure/service-bus'
import Long from 'long'
import type { Connection } from '../../client/connection/connection.js'
import { encodedOf, peekEncoded } from '../../client/connection/encoded-messages.js'
import { messagingError } from '../../model/errors.js'
import { toReceivedMessage, type ReceivedMessage } from '../../model/messages/received-message.js'
import { countMessages } from './entity-counts.js'
import { hasFilter, isSelected, type CheckedSelection } from './query.js'
import { addressOf, describePlace, type Place } from './store.js'
import { pageSize, walk, type ReadPage } from './walk.js'

export interface ListedMessage extends ReceivedMessage {
  /** Absent for a message that waits its turn. */
  state?: 'deferred' | 'scheduled'
  /** For a dead letter that was forwarded, the entity in which it died. */
  deadLetterSource?: string
}

export interface Peeked {
  raw: ServiceBusReceivedMessage
  message: ListedMessage
}

function toPeeked(raw: ServiceBusReceivedMessage): Peeked {
  const message: ListedMessage = toReceivedMessage(raw, encodedOf)
  // Azure goes on calling a message scheduled after it has fallen due.
  const isWaiting = raw.state === 'scheduled' && Number(raw.scheduledEnqueueTimeUtc) > Date.now()
  if (raw.state === 'deferred') message.state = 'deferred'
  else if (isWaiting) message.state = 'scheduled'
  if (raw.deadLetterSource) message.deadLetterSource = raw.deadLetterSource
  return { raw, message }
}

function pageReader(connection: Connection, place: Place, selection: CheckedSelection): ReadPage {
  const address = addressOf(place)
  // The SDK's own cursor is shared by every receiver of the entity, so the position is always given.
  return (from, count) =>
    connection.call(`Reading ${describePlace(place)}`, selection, (channel, abortSignal) =>
      peekEncoded(channel.manager(address), count, { fromSequenceNumber: Long.fromString(String(from)), abortSignal }),
    )
}

/**
 * Streams every message, selected or not, and locks nothing. With `onUnseen` it holds what it saw against the broker's
 * count. `removed` tells how many the caller has deleted meanwhile.
 */
export async function* peekAll(
  connection: Connection,
  place: Place,
  selection: CheckedSelection,
  removed: () => number = () => 0,
): AsyncGenerator<Peeked> {
  const { onUnseen, signal, limit = pageSize } = selection
  const read = pageReader(connection, place, selection)
  const before = (onUnseen && (await countMessages(connection, place, selection))) ?? 0
  let seen = 0
  for await (const raw of walk(
    read,
    hasFilter(selection) || selection.messageId ? pageSize : Math.min(limit, pageSize),
  )) {
    signal?.throwIfAborted()
    seen++
    yield toPeeked(raw)
  }
  if (seen >= before) return
  // Another receiver may have taken the difference, and then the count has fallen too.
  const after = ((await countMessages(connection, place, selection)) ?? before) + removed()
  if (seen < after) onUnseen?.(Math.min(before, after) - seen)
}

/** Streams the selected messages in order. */
export async function* peek(
  connection: Connection,
  place: Place,
  selection: CheckedSelection,
  removed?: () => number,
): AsyncGenerator<Peeked> {
  const { sequenceNumber } = selection
  const letters =
    sequenceNumber === undefined
      ? peekAll(connection, place, selection, removed)
      : (await pageReader(connection, place, selection)(BigInt(sequenceNumber), 1)).map(toPeeked)
  let remaining = selection.limit ?? Infinity
  for await (const letter of letters) {
    if (!isSelected(letter.message, selection)) continue
    yield letter
    if (--remaining === 0) return
  }
}

/** The one selected message. Ids are not unique, so several matches are an error that lists them. */
export async function peekOne(connection: Connection, place: Place, selection: CheckedSelection): Promise<Peeked> {
  const { sequenceNumber, messageId } = selection
  if (sequenceNumber === undefined && messageId === undefined)
    throw messagingError('INVALID_QUERY', 'Select a message by its sequence number or its id')
  const found: Peeked[] = []
  for await (const match of peek(connection, place, { ...selection, limit: 10 })) found.push(match)
  const [first, second] = found
  const wanted = sequenceNumber === undefined ? `the id "${messageId}"` : `the sequence number ${sequenceNumber}`
  if (!first) throw messagingError('MESSAGE_NOT_FOUND', `No message in ${describePlace(place)} has ${wanted}`)
  if (!second) return first
  const numbers = found.map(({ message }) => message.sequenceNumber).join(', ')
  throw messagingError(
    'AMBIGUOUS_MESSAGE_ID',
    `Several messages have ${wanted}. Choose one by its sequence number, such as: ${numbers}`,
  )
}
