import { createHash } from 'node:crypto'
import { decodeNumber, decodeText, entriesOf, itemsOf } from '../../model/amqp/encoding.js'
import { fieldIndex, headerIndex, splitSections } from '../../model/amqp/sections.js'
import { decodeProperties } from '../../model/amqp/typed-encoding.js'
import { formatEntityPath, sameName, type EntityAddress } from '../../model/entities/entity-path.js'
import { exactCopy } from '../../model/messages/exact-copy.js'
import { propertyNames } from '../../model/messages/properties.js'
import { textFields, type RuleMessage } from '../../model/rules/rule-message.js'
import type { EncodedEdit } from './edit.js'
import type { Place } from './store.js'

/** A message as it lies, or once lay, in a queue. */
export interface Entry extends Place {
  sequenceNumber: string
  messageId: string
  enqueuedAt: Date
  encoded: Buffer
}

export interface CopyOptions {
  run: string
  target: EntityAddress
  keepTimeToLive?: boolean
  edit?: EncodedEdit
}

/** Marks a copy whose body or properties an operator changed. It is stored with messages, so it never changes. */
const editedStamp = 'x-replay-edited'

/** What the broker or an earlier replay added, and which would mislead on the copy. */
const leftOut = {
  DeadLetterReason: undefined,
  DeadLetterErrorDescription: undefined,
  RuleName: undefined,
  [propertyNames.seedReason]: undefined,
}

/**
 * The same copy of the same entry always gets the same id, so that duplicate detection catches a second run. Any other
 * copy gets another, or the broker would drop it while its source is deleted.
 */
function deriveId(entry: Entry, { target, keepTimeToLive, edit }: CopyOptions): string {
  const { entityPath, store, sequenceNumber, enqueuedAt, messageId } = entry
  const hash = createHash('sha256')
  hash.update(JSON.stringify([entityPath.toLowerCase(), sequenceNumber, enqueuedAt.getTime(), messageId]))
  const path = formatEntityPath(target)
  if (store !== 'dead-letters') hash.update(`\nfrom ${store}`)
  if (target.subscription !== undefined && !sameName(path, entityPath)) hash.update(`\nfor ${path.toLowerCase()}`)
  if (keepTimeToLive) hash.update('\nexpiring')
  if (edit) {
    const changes = Object.entries(edit.properties).map(([name, value]) => [name, value?.encoded.toString('hex')])
    hash.update(`\nedited ${JSON.stringify([changes, edit.body?.length])}`).update(edit.body ?? '')
  }
  return `replay-${hash.digest('hex').slice(0, 32)}`
}

export function createCopy(entry: Entry, options: CopyOptions): { messageId: string; encoded: Buffer } {
  const { run, target, keepTimeToLive, edit } = options
  const messageId = deriveId(entry, options)
  const isFirstCopy = !entriesOf(splitSections(entry.encoded).applicationProperties).has(
    propertyNames.originalMessageId,
  )
  const properties = {
    ...leftOut,
    ...edit?.properties,
    ...(edit ? { [editedStamp]: true } : {}),
    ...(isFirstCopy ? { [propertyNames.originalMessageId]: entry.messageId } : {}),
    [propertyNames.replayRun]: run,
    [propertyNames.replayFor]: target.subscription === undefined ? undefined : formatEntityPath(target),
  }
  const timeToLiveMs = keepTimeToLive ? undefined : null
  return { messageId, encoded: exactCopy(entry.encoded, { messageId, properties, timeToLiveMs, body: edit?.body }) }
}

/** What the broker's rules will see of a copy, with each property's AMQP type. */
export function toRuleMessage(copy: Buffer): RuleMessage {
  const { header, annotations, properties, applicationProperties } = splitSections(copy)
  const fields = itemsOf(properties)
  const message: RuleMessage = {
    properties: decodeProperties(applicationProperties),
    timeToLiveMs: decodeNumber(itemsOf(header)[headerIndex.timeToLive]) || undefined,
    enqueuedTimeUtc: new Date(),
    size: copy.length,
  }
  for (const field of textFields) message[field] = fields[fieldIndex[field]] && decodeText(fields[fieldIndex[field]])
  message.partitionKey = decodeText(entriesOf(annotations).get('x-opt-partition-key')) ?? message.sessionId
  return message
}
