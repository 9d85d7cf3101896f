import rhea from 'rhea'
import type { Delivery, Sender } from 'rhea'
import { setAlarm } from '../broker/alarm.js'
import type { Consumer, Lane } from '../broker/lane.js'
import type { MessageQueue, Settlement } from '../broker/message-queue.js'
import { Queue } from '../broker/queue.js'
import type { Sessions } from '../broker/sessions.js'
import { decode, decodeText, encodeLong, entriesOf, itemsOf } from '../../model/amqp/encoding.js'
import { encodeMessage, type StoredMessage } from '../message/stored-message.js'
import { unixEpochInTicks } from '../../model/amqp/typed-encoding.js'
import { Refusal, toRefusal } from '../refusal.js'
import type { Service } from '../service.js'
import type { LinkHandler, Peer } from './link-handler.js'
import { answer, endLink, grantLink, holdAttach, Outlet, releaseAttach, requestedOutcome } from './wire.js'

const sessionFilter = 'com.microsoft:session-filter'
const defaultSessionWaitMs = 60_000

/** A delivery tag is the lock token in .NET's GUID byte order. */
function tagOf(token: string): Buffer {
  const bytes = Buffer.from(token.replaceAll('-', ''), 'hex')
  bytes.subarray(0, 4).reverse()
  bytes.subarray(4, 8).swap16()
  return bytes
}

function toSettlement(outcome: string | undefined, fields: Buffer[]): Settlement | undefined {
  if (outcome === 'accepted') return { action: 'complete' }
  if (outcome === 'released') return { action: 'release' }
  if (outcome === 'modified')
    return { action: decode(fields[1]) ? 'defer' : 'abandon', properties: entriesOf(fields[2]) }
  if (outcome !== 'rejected') return undefined
  const [condition, , info] = itemsOf(fields[0])
  if (decodeText(condition) !== 'com.microsoft:dead-letter') return { action: 'abandon' }
  return {
    action: 'dead-letter',
    properties: new Map([...entriesOf(info)].filter(([, value]) => decode(value) != null)),
  }
}

const outcomeOf = {
  complete: 'accepted',
  release: 'released',
  abandon: 'modified',
  defer: 'modified',
  'dead-letter': 'rejected',
} as const

/** A link on which a client receives. */
export class ConsumerLink implements Consumer, LinkHandler {
  readonly peekLock: boolean
  readonly holder: object
  readonly #path: string
  readonly #link: Sender
  readonly #outlet: Outlet
  readonly #queue: MessageQueue
  readonly #service: Service
  readonly #tokens = new WeakMap<Delivery, string>()
  #lane?: Lane
  #cancelWait?: () => void
  #isAwake = false

  constructor(link: Sender, path: string, peer: Peer) {
    const { entity, queue } = peer.service.namespace.resolve(path)
    this.holder = peer
    this.#path = path
    this.peekLock = link.snd_settle_mode !== 1
    this.#link = link
    this.#outlet = new Outlet(link)
    this.#queue = queue
    this.#service = peer.service
    if (!(entity instanceof Queue)) {
      throw new Refusal('not-allowed', `'${entity.path}' is a topic. Receive from one of its subscriptions.`)
    }
    entity.checkReceivable(queue)
    this.#service.throttle.admit('receive', path, 0)
    entity.accessedAt = Date.now()
    entity.messages.sweep()
    const filter: Record<string, unknown> = link.source.filter ?? {}
    if (sessionFilter in filter !== (queue.sessions !== undefined)) {
      throw new Refusal(
        'not-allowed',
        queue.sessions
          ? `It is not possible for an entity that requires sessions to create a non-sessionful message receiver. Accept a session of '${path}'.`
          : `A sessionful message receiver cannot be created on an entity that does not require sessions. '${path}' has no sessions.`,
      )
    }
    if (queue.sessions) {
      this.#acceptSession(queue.sessions, filter[sessionFilter])
    } else {
      this.#lane = queue.attach(this)
      grantLink(link)
    }
  }

  hasCapacity(): boolean {
    return this.#outlet.hasCapacity() && this.#service.throttle.allowsDelivery(this.#path, this)
  }

  isWaiting(): boolean {
    return !this.#lane || this.#outlet.hasCredit()
  }

  deliver(message: StoredMessage): void {
    const { lock } = message
    const { throttle, namespace } = this.#service
    throttle.charge(1)
    const delivery = this.#outlet.send(encodeMessage(message, namespace.clock, lock), lock && tagOf(lock.token))
    if (lock) this.#tokens.set(delivery, lock.token)
  }

  /** Delivers after the frames that have already arrived, so that it acts on the client's latest word. */
  wake(): void {
    if (this.#isAwake) return
    this.#isAwake = true
    setImmediate(() => {
      this.#isAwake = false
      if (!this.#lane) return
      this.#queue.dispatch(this.#lane)
      // If the session's window holds messages back, the flow that opens it wakes this link again.
      if (!this.#outlet.finishDrain()) setImmediate(() => this.#outlet.finishDrain())
    })
  }

  /** Applies the client's settlement and repeats its outcome, or answers with the reason that it failed. */
  settle(delivery: Delivery): void {
    try {
      const { name, fields } = requestedOutcome(delivery)
      const settlement = toSettlement(name, fields)
      const token = this.#tokens.get(delivery)
      if (!settlement) return delivery.remote_settled ? answer(delivery, 'released') : undefined
      if (!delivery.remote_settled) this.#service.throttle.admit('settle', this.#path, 0)
      if (token) this.#queue.settle(token, settlement)
      answer(delivery, outcomeOf[settlement.action], settlement.action === 'defer' ? { undeliverable_here: true } : {})
    } catch (error) {
      answer(delivery, 'rejected', { error: toRefusal(error, this.#service.logger).toAmqp() })
    }
  }

  evict(reason: Refusal): void {
    endLink(this.#link, reason.toAmqp())
    this.close()
  }

  close(): void {
    const lane = this.#lane
    this.#lane = undefined
    this.#cancelWait?.()
    releaseAttach(this.#link)
    this.#queue.detach(this, lane)
  }

  #acceptSession(sessions: Sessions, filter: unknown): void {
    const sessionId: unknown = rhea.types.unwrap(filter)
    // Go sends a described value, and can read only a described answer.
    const { descriptor } = (filter ?? {}) as { descriptor?: { value: number } }
    holdAttach(this.#link)
    sessions.accept(typeof sessionId === 'string' ? sessionId : undefined, this, (lane) => {
      this.#cancelWait?.()
      this.#lane = lane
      const ticks = BigInt(lane.sessionLock?.until ?? 0) * 10_000n + unixEpochInTicks
      grantLink(this.#link, {
        filter: {
          [sessionFilter]: descriptor ? rhea.types.wrap_described(lane.sessionId, descriptor.value) : lane.sessionId,
        },
        properties: { 'com.microsoft:locked-until-utc': rhea.types.wrap_long(encodeLong(ticks).subarray(1)) },
      })
      this.wake()
    })
    if (this.#lane) return
    const asked: unknown = this.#link.properties?.['com.microsoft:timeout']
    const waitMs = typeof asked === 'number' ? Math.min(asked, defaultSessionWaitMs) : defaultSessionWaitMs
    this.#cancelWait = setAlarm(Date.now() + waitMs, () =>
      this.evict(new Refusal('timeout', `No session became available within ${waitMs} ms.`)),
    )
  }
}
