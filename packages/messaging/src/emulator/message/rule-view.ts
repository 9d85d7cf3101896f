import rhea from 'rhea'
import { textFields, type RuleMessage } from '../../model/rules/rule-message.js'
import { propertyIndex, withFields, withProperties, type Content } from './content.js'
import { decode, decodeText, encode, encodeLong, encodeSymbol, entriesOf, itemsOf } from './encoding.js'

export function decodeProperties(encoded?: Buffer): Record<string, unknown> {
  return Object.fromEntries([...entriesOf(encoded)].map(([name, value]) => [name, decode(value)]))
}

export function toRuleMessage(content: Content, sequenceNumber: bigint): RuleMessage {
  const { annotations, scheduledAt, timeToLiveMs, size } = content
  const fields = itemsOf(content.properties)
  const partitionKey = annotations.find(
    (_, index) => index % 2 === 1 && decodeText(annotations[index - 1]) === 'x-opt-partition-key',
  )
  const now = Date.now()
  const message: RuleMessage = {
    properties: decodeProperties(content.applicationProperties),
    partitionKey: decodeText(partitionKey),
    enqueuedTimeUtc: new Date(now),
    scheduledEnqueueTimeUtc: scheduledAt === undefined ? undefined : new Date(scheduledAt),
    expiresAtUtc: timeToLiveMs === undefined ? undefined : new Date(now + timeToLiveMs),
    deliveryCount: 0,
    sequenceNumber,
    timeToLiveMs,
    size,
  }
  for (const field of textFields) message[field] = decodeText(fields[propertyIndex[field]])
  return message
}

function encodeResult(value: unknown): Buffer {
  if (typeof value === 'bigint') return encodeLong(BigInt.asIntN(64, value))
  if (typeof value !== 'number') return encode(value)
  return Number.isSafeInteger(value) ? encodeLong(value) : encode(rhea.types.wrap_double(value))
}

/** Writes back only what an action changed, so that all else keeps its bytes. */
export function applyChanges(content: Content, before: RuleMessage, after: RuleMessage): Content {
  const fields = new Map<number, Buffer>()
  for (const field of textFields) {
    const value = after[field]
    if (value === before[field]) continue
    fields.set(propertyIndex[field], field === 'contentType' && value ? encodeSymbol(value) : encode(value))
  }
  const [old, current] = [before, after].map(({ properties }) => new Map(Object.entries(properties)))
  const changes = Object.keys({ ...before.properties, ...after.properties })
    .filter((name) => !Object.is(old?.get(name), current?.get(name)))
    .map((name) => [name, current?.has(name) ? encodeResult(current.get(name)) : undefined] as const)
  return { ...withProperties(withFields(content, fields), changes), timeToLiveMs: after.timeToLiveMs }
}
