import rhea from 'rhea'
import type { Lane } from '../broker/lane.js'
import type { Settlement } from '../broker/message-queue.js'
import type { Node } from '../broker/namespace.js'
import { Queue } from '../broker/queue.js'
import type { RuleSet } from '../broker/rule-set.js'
import type { Sessions } from '../broker/sessions.js'
import { Subscription } from '../broker/topic.js'
import { parseContent } from '../message/content.js'
import { decode, decodeBytes, decodeNumber, decodeText, entriesOf, itemsOf, noBytes } from '../message/encoding.js'
import type { EncodedMap } from '../message/encoding.js'
import { encodeMessage } from '../message/stored-message.js'
import { Refusal } from '../refusal.js'
import { checkSendable } from './producer-link.js'
import { readRule, writeRule } from './rule-encoding.js'

/** Returns the body of the reply, or null for "no content". */
type Operation = (node: Node, body: EncodedMap) => object | null | void

const mostPeeked = 250
const largestPeekBytes = 4 * 2 ** 20
const typeCodes = { long: 0x81, timestamp: 0x83, string: 0xb1 }

const actions = new Map<string | undefined, Settlement['action']>([
  ['completed', 'complete'],
  ['abandoned', 'abandon'],
  ['defered', 'defer'],
  ['suspended', 'dead-letter'],
])

const array = (type: keyof typeof typeCodes, items: unknown[]): unknown =>
  rhea.types.wrap_array(items, typeCodes[type], undefined)
const sessionId = (body: EncodedMap): string | undefined => decodeText(body.get('session-id'))
const lockTokens = (body: EncodedMap): string[] =>
  itemsOf(body.get('lock-tokens')).map((item) => decodeText(item) ?? '')
const sequenceNumbers = (body: EncodedMap): number[] =>
  itemsOf(body.get('sequence-numbers')).map((item) => decodeNumber(item) ?? -1)

function page<Item>(items: Item[], body: EncodedMap): Item[] {
  return items.slice(decodeNumber(body.get('skip')) ?? 0).slice(0, decodeNumber(body.get('top')))
}

function sessionsOf({ entity, queue }: Node): Sessions {
  if (!queue.sessions) throw new Refusal('not-allowed', `'${entity.path}' has no sessions.`)
  return queue.sessions
}

const heldSession = (node: Node, body: EncodedMap): Lane => sessionsOf(node).held(sessionId(body))

function rulesOf({ entity }: Node): RuleSet {
  if (!(entity instanceof Subscription)) throw new Refusal('not-allowed', `'${entity.path}' is not a subscription.`)
  return entity.rules
}

const peek: Operation = ({ entity, queue }, body) => {
  entity.checkEnabled('Receive')
  if (queue !== entity.messages) entity.messages.sweep()
  const count = Math.min(decodeNumber(body.get('message-count')) ?? 1, mostPeeked)
  const omitBody = decode(body.get('omit-message-body')) === true
  const messages: { message: Buffer }[] = []
  let bytes = 0
  for (const stored of queue.peek(decodeNumber(body.get('from-sequence-number')) ?? 0, count, sessionId(body))) {
    const message = encodeMessage(omitBody ? { ...stored, content: { ...stored.content, body: noBytes } } : stored)
    messages.push({ message })
    if ((bytes += message.length) > largestPeekBytes) break
  }
  return messages.length > 0 ? { messages } : null
}

const schedule: Operation = (node, body) => {
  checkSendable(node)
  const contents = itemsOf(body.get('messages')).map((entry) =>
    parseContent(decodeBytes(entriesOf(entry).get('message')) ?? noBytes),
  )
  const bytes = contents.reduce((sum, { size }) => sum + size, 0)
  return { 'sequence-numbers': array('long', node.entity.send(contents, bytes)) }
}

const receiveDeferred: Operation = ({ entity, queue }, body) => {
  if (entity instanceof Queue) entity.checkReceivable(queue)
  const peekLock = decodeNumber(body.get('receiver-settle-mode')) !== 0
  const messages = queue.receiveDeferred(sequenceNumbers(body), peekLock, sessionId(body)).map((message) => ({
    message: encodeMessage(message, message.lock?.until),
    ...(message.lock && { 'lock-token': rhea.types.wrap_uuid(rhea.string_to_uuid(message.lock.token)) }),
  }))
  return { messages }
}

const settle: Operation = ({ queue }, body) => {
  const status = decodeText(body.get('disposition-status'))
  const action = actions.get(status)
  if (!action) throw new Refusal('invalid', `'${status}' is not a disposition status.`)
  const properties = entriesOf(body.get('properties-to-modify'))
  const explain = (name: string, value?: Buffer): void => {
    if (value && decode(value) != null) properties.set(name, value)
  }
  explain('DeadLetterReason', body.get('deadletter-reason'))
  explain('DeadLetterErrorDescription', body.get('deadletter-description'))
  for (const token of lockTokens(body)) queue.settle(token, { action, properties })
}

const setSessionState: Operation = (node, body) => {
  const state = decodeBytes(body.get('session-state'))
  const limit = node.entity.maxMessageBytes
  if (state && state.length > limit)
    throw new Refusal('too-large', `A session's state may have at most ${limit} bytes.`)
  heldSession(node, body).sessionState = state
}

const operations: Readonly<Record<string, Operation>> = {
  'com.microsoft:peek-message': peek,
  'com.microsoft:schedule-message': schedule,
  'com.microsoft:cancel-scheduled-message': ({ queue }, body) => queue.cancelScheduled(sequenceNumbers(body)),
  'com.microsoft:receive-by-sequence-number': receiveDeferred,
  'com.microsoft:update-disposition': settle,
  'com.microsoft:renew-lock': ({ queue }, body) => {
    const times = lockTokens(body).map((token) => queue.renewLock(token))
    return { expirations: array('timestamp', times) }
  },
  'com.microsoft:renew-session-lock': (node, body) => ({
    expiration: new Date(sessionsOf(node).renew(heldSession(node, body))),
  }),
  'com.microsoft:get-session-state': (node, body) => ({
    'session-state': heldSession(node, body).sessionState ?? null,
  }),
  'com.microsoft:set-session-state': setSessionState,
  'com.microsoft:get-message-sessions': (node, body) => {
    const ids = page(sessionsOf(node).ids(), body)
    const skip = rhea.types.wrap_int((decodeNumber(body.get('skip')) ?? 0) + ids.length)
    return ids.length > 0 ? { skip, 'sessions-ids': array('string', ids) } : null
  },
  'com.microsoft:add-rule': (node, body) => rulesOf(node).add(readRule(body)),
  'com.microsoft:remove-rule': (node, body) => rulesOf(node).delete(decodeText(body.get('rule-name')) ?? ''),
  'com.microsoft:enumerate-rules': (node, body) => ({ rules: page(rulesOf(node).list(), body).map(writeRule) }),
}

/** Runs a request that came to an entity's `$management` node. */
export function runOperation(name: string, node: Node, body: EncodedMap): ReturnType<Operation> {
  const operation = Object.hasOwn(operations, name) ? operations[name] : undefined
  if (!operation) throw new Refusal('unsupported', `The emulator does not support the operation '${name}'.`)
  return operation(node, body)
}
