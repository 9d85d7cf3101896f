import type { Logger } from '@keelson/core'
import rhea from 'rhea'
import type { Delivery, Sender } from 'rhea'
import { setAlarm } from '../broker/alarm.js'
import type { Consumer, Lane } from '../broker/lane.js'
import type { MessageQueue, Settlement } from '../broker/message-queue.js'
import type { Node } from '../broker/namespace.js'
import { Queue } from '../broker/queue.js'
import type { Sessions } from '../broker/sessions.js'
import { decode, decodeText, encodeLong, entriesOf, itemsOf } from '../message/encoding.js'
import { encodeMessage, type StoredMessage } from '../message/stored-message.js'
import { Refusal, toRefusal } from '../refusal.js'
import { answer, endLink, grantLink, holdAttach, Outlet, releaseAttach, requestedOutcome } from './wire.js'

const sessionFilter = 'com.microsoft:session-filter'
const defaultSessionWaitMs = 60_000
const unixEpochInTicks = 621_355_968_000_000_000n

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
export class ConsumerLink implements Consumer {
  readonly peekLock: boolean
  readonly #link: Sender
  readonly #outlet: Outlet
  readonly #queue: MessageQueue
  readonly #logger: Logger
  readonly #tokens = new WeakMap<Delivery, string>()
  #lane?: Lane
  #cancelWait?: () => void
  #isAwake = false

  constructor(link: Sender, { entity, queue }: Node, logger: Logger) {
    this.peekLock = link.snd_settle_mode !== 1
    this.#link = link
    this.#outlet = new Outlet(link)
    this.#queue = queue
    this.#logger = logger
    if (!(entity instanceof Queue)) {
      throw new Refusal('not-allowed', `'${entity.path}' is a topic. Receive from one of its subscriptions.`)
    }
    entity.checkReceivable(queue)
    entity.accessedAt = Date.now()
    entity.messages.sweep()
    const filter: Record<string, unknown> = link.source.filter ?? {}
    if (sessionFilter in filter !== (queue.sessions !== undefined)) {
      const advice = queue.sessions ? 'requires sessions. Accept a session' : 'has no sessions. Use a plain receiver'
      throw new Refusal('not-allowed', `'${link.source.address}' ${advice}.`)
    }
    if (queue.sessions) {
      const sessionId: unknown = rhea.types.unwrap(filter[sessionFilter])
      this.#acceptSession(queue.sessions, typeof sessionId === 'string' ? sessionId : undefined)
    } else {
      this.#lane = queue.attach(this)
      grantLink(link)
    }
  }

  hasCapacity(): boolean {
    return this.#outlet.hasCapacity()
  }

  deliver(message: StoredMessage): void {
    const { lock } = message
    const delivery = this.#outlet.send(encodeMessage(message, lock?.until), lock && tagOf(lock.token))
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
      if (token) this.#queue.settle(token, settlement)
      answer(delivery, outcomeOf[settlement.action], settlement.action === 'defer' ? { undeliverable_here: true } : {})
    } catch (error) {
      answer(delivery, 'rejected', { error: toRefusal(error, this.#logger).toAmqp() })
    }
  }

  evict(reason: Refusal): void {
    endLink(this.#link, reason)
    this.close()
  }

  close(): void {
    const lane = this.#lane
    this.#lane = undefined
    this.#cancelWait?.()
    releaseAttach(this.#link)
    this.#queue.detach(this, lane)
  }

  #acceptSession(sessions: Sessions, sessionId: string | undefined): void {
    holdAttach(this.#link)
    sessions.accept(sessionId, this, (lane) => {
      this.#cancelWait?.()
      this.#lane = lane
      const ticks = BigInt(lane.sessionLock?.until ?? 0) * 10_000n + unixEpochInTicks
      grantLink(this.#link, {
        filter: { [sessionFilter]: lane.sessionId },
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
