import type { ServiceBusReceivedMessage } from '@azure/service-bus'
import Long from 'long'
import type { Connection } from '../../client/connection/connection.js'
import { linkAddress, parseEntityPath } from '../../model/entities/entity-path.js'
import { messagingError } from '../../model/errors.js'
import { toReceivedMessage, type ReceivedMessage } from '../../model/messages/received-message.js'
import { isSelected, type CheckedSelection } from './query.js'

export type Store = 'dead-letters' | 'active'

export interface Peeked {
  raw: ServiceBusReceivedMessage
  message: ReceivedMessage
}

/** The most that the broker returns at once. */
export const pageSize = 250

const describe = (store: Store, { entityPath }: CheckedSelection): string =>
  store === 'active' ? `"${entityPath}"` : `the dead-letter queue of "${entityPath}"`

/** Streams the selected messages in order. It locks nothing, and holds one page at a time. */
export async function* peek(connection: Connection, store: Store, selection: CheckedSelection): AsyncGenerator<Peeked> {
  const address = linkAddress(parseEntityPath(selection.entityPath), store === 'dead-letters')
  const { sequenceNumber, signal } = selection
  let remaining = selection.limit ?? Infinity
  // The SDK's own cursor is shared by every receiver of the entity, so the position is always given.
  let fromSequenceNumber = Long.fromString(sequenceNumber ?? '0')
  for (;;) {
    const page = await connection.call(`Reading ${describe(store, selection)}`, selection, (channel, abortSignal) =>
      channel
        .manager(address)
        .peekMessages(sequenceNumber === undefined ? pageSize : 1, { fromSequenceNumber, abortSignal }),
    )
    for (const raw of page) {
      signal?.throwIfAborted()
      const message = toReceivedMessage(raw)
      if (!isSelected(message, selection)) continue
      yield { raw, message }
      if (--remaining === 0) return
    }
    // A short page is not the end: only an empty one is.
    const last = page.at(-1)?.sequenceNumber
    if (!last || sequenceNumber !== undefined) return
    fromSequenceNumber = Long.fromString(last.toString()).add(1)
  }
}

/** The one selected message. Ids are not unique, so several matches are an error that lists them. */
export async function peekOne(connection: Connection, store: Store, selection: CheckedSelection): Promise<Peeked> {
  const { sequenceNumber, messageId } = selection
  if (sequenceNumber === undefined && messageId === undefined)
    throw messagingError('INVALID_QUERY', 'Select a message by its sequence number or its id')
  const found: Peeked[] = []
  for await (const match of peek(connection, store, { ...selection, limit: 10 })) found.push(match)
  const [first, second] = found
  const wanted = sequenceNumber === undefined ? `the id "${messageId}"` : `the sequence number ${sequenceNumber}`
  if (!first) throw messagingError('MESSAGE_NOT_FOUND', `No message in ${describe(store, selection)} has ${wanted}`)
  if (!second) return first
  const numbers = found.map(({ message }) => message.sequenceNumber).join(', ')
  throw messagingError(
    'AMBIGUOUS_MESSAGE_ID',
    `Several messages have ${wanted}. Choose one by its sequence number, such as: ${numbers}`,
  )
}
