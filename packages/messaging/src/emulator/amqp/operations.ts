import rhea from 'rhea'
import type { AccessRight } from '../access/keys.js'
import type { Lane } from '../broker/lane.js'
import type { Settlement } from '../broker/message-queue.js'
import type { Node } from '../broker/namespace.js'
import { Queue } from '../broker/queue.js'
import type { RuleSet } from '../broker/rule-set.js'
import type { Sessions } from '../broker/sessions.js'
import { Subscription } from '../broker/topic.js'
import { managementCredits, type EmulatorOperation } from '../faults/throttle.js'
import { parseContent } from '../message/content.js'
import { decode, decodeBytes, decodeInteger, decodeNumber, decodeText, encodeLong } from '../../model/amqp/encoding.js'
import { entriesOf, itemsOf, noBytes, type EncodedMap } from '../../model/amqp/encoding.js'
import { encodeMessage } from '../message/stored-message.js'
import { Refusal } from '../refusal.js'
import type { Peer } from './link-handler.js'
import { checkSendable } from './producer-link.js'
import { readRule, writeRule } from './rule-encoding.js'

/** Returns the body of the reply, or null for "no content". */
type Operation = (node: Node, body: EncodedMap, peer: Peer) => object | null | void

const mostPeeked = 250
const largestPeekBytes = 4 * 2 ** 20
/** A time in .NET's last year stands for none. */
const anyTime = Date.UTC(9999, 0)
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
const sequenceNumbers = (body: EncodedMap): bigint[] =>
  itemsOf(body.get('sequence-numbers')).map((item) => decodeInteger(item) ?? -1n)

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

const peek: Operation = ({ entity, queue }, body, { service }) => {
  entity.checkEnabled('Receive')
  if (queue !== entity.messages) entity.messages.sweep()
  const count = Math.min(decodeNumber(body.get('message-count')) ?? 1, mostPeeked)
  const omitBody = decode(body.get('omit-message-body')) === true
  const messages: { message: Buffer }[] = []
  let bytes = 0
  for (const stored of queue.peek(decodeInteger(body.get('from-sequence-number')) ?? 0n, count, sessionId(body))) {
    const message = encodeMessage(
      omitBody ? { ...stored, content: { ...stored.content, body: noBytes } } : stored,
      entity.clock,
    )
    messages.push({ message })
    if ((bytes += message.length) > largestPeekBytes) break
  }
  service.throttle.charge(messages.length)
  return messages.length > 0 ? { messages } : null
}

const schedule: Operation = (node, body, { service }) => {
  checkSendable(node)
  const contents = itemsOf(body.get('messages')).map((entry) =>
    parseContent(decodeBytes(entriesOf(entry).get('message')) ?? noBytes),
  )
  const bytes = contents.reduce((sum, { size }) => sum + size, 0)
  const numbers = node.entity.send(contents, bytes).map((number) => encodeLong(number).subarray(1))
  service.throttle.charge(contents.length * node.entity.creditsPerMessage)
  return { 'sequence-numbers': array('long', numbers) }
}

const receiveDeferred: Operation = ({ entity, queue }, body, peer) => {
  if (entity instanceof Queue) entity.checkReceivable(queue)
  const peekLock = decodeNumber(body.get('receiver-settle-mode')) !== 0
  const messages = queue
    .receiveDeferred(sequenceNumbers(body), { peekLock, holder: peer }, sessionId(body))
    .map((message) => ({
      message: encodeMessage(message, entity.clock, message.lock),
      ...(message.lock && { 'lock-token': rhea.types.wrap_uuid(rhea.string_to_uuid(message.lock.token)) }),
    }))
  peer.service.throttle.charge(messages.length)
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
  const session = heldSession(node, body)
  session.stateUpdatedAt = Date.now()
  // Go clears the state by sending no bytes.
  session.sessionState = state?.length ? state : undefined
}

const renewLocks: Operation = ({ queue }, body) => {
  const times = lockTokens(body).map((token) => queue.renewLock(token))
  return { expirations: array('timestamp', times) }
}

const listSessions: Operation = (node, body) => {
  const after = decodeNumber(body.get('last-updated-time')) ?? anyTime
  const ids = page(sessionsOf(node).ids(after < anyTime ? after : undefined), body)
  const skip = rhea.types.wrap_int((decodeNumber(body.get('skip')) ?? 0) + ids.length)
  return ids.length > 0 ? { skip, 'sessions-ids': array('string', ids) } : null
}

/** Over AMQP, Azure reports a rule that it cannot compile as a fault of its own. The cause is added here. */
const addRule: Operation = (node, body) => {
  try {
    rulesOf(node).add(readRule(body))
  } catch (error) {
    if (!(error instanceof Refusal) || error.reason !== 'invalid') throw error
    throw new Refusal(
      'internal',
      `The service was unable to process the request; please retry the operation. ${error.message}`,
    )
  }
}

/** By name, after `com.microsoft:`. */
const operations: Readonly<Record<string, [EmulatorOperation, Operation]>> = {
  'peek-message': ['peek', peek],
  'schedule-message': ['send', schedule],
  'cancel-scheduled-message': ['send', ({ queue }, body) => queue.cancelScheduled(sequenceNumbers(body))],
  'receive-by-sequence-number': ['receive', receiveDeferred],
  'update-disposition': ['settle', settle],
  'renew-lock': ['renew', renewLocks],
  'renew-session-lock': [
    'renew',
    (node, body) => ({ expiration: new Date(sessionsOf(node).renew(heldSession(node, body))) }),
  ],
  'get-session-state': [
    'session-state',
    (node, body) => ({ 'session-state': heldSession(node, body).sessionState ?? null }),
  ],
  'set-session-state': ['session-state', setSessionState],
  'get-message-sessions': ['peek', listSessions],
  'add-rule': ['manage', addRule],
  'remove-rule': ['manage', (node, body) => rulesOf(node).delete(decodeText(body.get('rule-name')) ?? '')],
  'enumerate-rules': ['manage', (node, body) => ({ rules: page(rulesOf(node).list(), body).map(writeRule) })],
}

/** Runs a request that came to the `$management` node of the entity at `path`. */
export function runOperation(name: string, path: string, body: EncodedMap, peer: Peer): ReturnType<Operation> {
  const found = Object.entries(operations).find(([key]) => name === `com.microsoft:${key}`)
  if (!found) throw new Refusal('unsupported', `The emulator does not support the operation '${name}'.`)
  const [, [kind, operation]] = found
  const right: AccessRight = kind === 'send' ? 'Send' : 'Listen'
  peer.claims.demand(`${path}/$management`, right)
  const node = peer.service.namespace.resolve(path)
  peer.service.throttle.admit(kind, path, kind === 'manage' ? managementCredits : 0)
  return operation(node, body, peer)
}
