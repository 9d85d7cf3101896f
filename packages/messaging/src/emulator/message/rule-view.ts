import { textFields, type RuleMessage, type TextField } from '../../model/rules/rule-message.js'
import { fieldIndex } from '../../model/amqp/sections.js'
import { withAnnotation, withFields, withProperties, type Content } from './content.js'
import { decodeText, encode, encodeSymbol, encodeTimestamp, itemsOf } from '../../model/amqp/encoding.js'
import { decodeProperties, encodeTyped } from '../../model/amqp/typed-encoding.js'

/** Azure lets an action fill in the other headers, but what the sender put there wins. */
const overwritable: readonly TextField[] = ['subject', 'contentType']

export function toRuleMessage(content: Content, sequenceNumber: bigint): RuleMessage {
  const { partitionKey, sessionId, deadLetterSource, scheduledAt, timeToLiveMs, size } = content
  const fields = itemsOf(content.properties)
  const message: RuleMessage = {
    properties: decodeProperties(content.applicationProperties),
    partitionKey: partitionKey ?? sessionId,
    enqueuedTimeUtc: new Date(),
    scheduledEnqueueTimeUtc: scheduledAt === undefined ? undefined : new Date(scheduledAt),
    deadLetterSource,
    sequenceNumber,
    timeToLiveMs,
    size,
  }
  for (const field of textFields) message[field] = decodeText(fields[fieldIndex[field]])
  return message
}

function applyAnnotations(content: Content, before: RuleMessage, after: RuleMessage): Content {
  const { partitionKey, scheduledEnqueueTimeUtc: scheduled } = after
  let result = content
  if (partitionKey !== before.partitionKey) {
    result = { ...withAnnotation(result, 'x-opt-partition-key', encode(partitionKey)), partitionKey }
  }
  if (scheduled && scheduled !== before.scheduledEnqueueTimeUtc) {
    result = withAnnotation(result, 'x-opt-scheduled-enqueue-time', encodeTimestamp(scheduled.getTime()))
  }
  return result
}

/** Writes back only what an action changed, so that all else keeps its bytes. */
export function applyChanges(content: Content, before: RuleMessage, after: RuleMessage): Content {
  const fields = new Map<number, Buffer>()
  for (const field of textFields) {
    const value = after[field]
    if (value === before[field] || (before[field] !== undefined && !overwritable.includes(field))) continue
    fields.set(fieldIndex[field], field === 'contentType' && value ? encodeSymbol(value) : encode(value))
  }
  const [old, current] = [before, after].map(({ properties }) => new Map(Object.entries(properties)))
  const changes = Object.keys({ ...before.properties, ...after.properties })
    .filter((name) => !Object.is(old?.get(name), current?.get(name)))
    .map((name) => [name, current?.has(name) ? encodeTyped(current.get(name)) : undefined] as const)
  const changed = withProperties(withFields(content, fields), changes)
  return { ...applyAnnotations(changed, before, after), timeToLiveMs: after.timeToLiveMs }
}
