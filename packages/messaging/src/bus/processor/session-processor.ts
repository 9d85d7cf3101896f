import type { ServiceBusReceivedMessage, ServiceBusSessionReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import Long from 'long'
import type { Channel } from '../../client/connection/channel.js'
import type { AttemptOptions } from '../../client/connection/connection.js'
import { pause } from '../../client/connection/retry.js'
import { failSettlements } from '../../client/connection/sdk-internals.js'
import { lastFault, translateError } from '../../client/connection/translate-error.js'
import { LockKeeper } from '../../client/lock-keeper.js'
import { settle } from '../../client/settle.js'
import { messagingError } from '../../model/errors.js'
import { Delivery } from './delivery.js'
import type { Session } from './handler.js'
import { Processor } from './processor.js'
import { maxCredit } from './receive-link.js'
import { SessionInbox } from './session-inbox.js'
import { callSession, createSession } from './session-state.js'

/** One accepted session. */
interface Lease {
  receiver: ServiceBusSessionReceiver
  session: Session
  lock: LockKeeper
  inbox: SessionInbox
  /** Aborts when no further message of this lease may start. */
  end: AbortController
  current: readonly Delivery[]
  /** The settlement that the broker has yet to confirm. They are answered in order, so the last stands for all. */
  confirming?: Promise<unknown>
  /** Until this resolves the session stays locked, but without a worker, so that other sessions come first. */
  setAside?: Promise<void>
  loss?: unknown
}

/** Receives from an entity with sessions: a pool of workers, each with one session at a time. */
export class SessionProcessor extends Processor {
  /** A lost session can be accepted again while its old handler still runs. The new one waits for it. */
  readonly #turns = new Map<string, Promise<void>>()
  readonly #leases = new Set<Lease>()
  readonly #source = this.setup.sources[0]

  protected async begin(options: CallOptions): Promise<void> {
    await this.#probe(options)
    const workers = this.options.sessionId === undefined ? this.options.concurrency : 1
    for (let worker = 0; worker < workers; worker++) this.track(this.#work())
  }

  protected get waitingCount(): number {
    return [...this.#leases].reduce((count, { inbox }) => count + inbox.size, 0)
  }

  protected override onGateChange(): void {
    if (this.stopping.aborted || this.paused) for (const { end } of this.#leases) end.abort()
  }

  /** Accepting waits until a session has messages, so a peek is what shows that the entity can be reached. */
  async #probe(options: AttemptOptions): Promise<void> {
    await this.setup.connection.call(`Receiving from "${this.path}"`, options, (channel, abortSignal) =>
      channel.manager(this.#source.address).peekMessages(1, { fromSequenceNumber: Long.MAX_VALUE, abortSignal }),
    )
  }

  async #work(): Promise<void> {
    let failures = 0
    while (!this.stopping.aborted) {
      if (this.paused || !this.breaker.admits) {
        this.recovered(this.#source)
        await this.gateChange()
        continue
      }
      try {
        if (failures > 0 && this.options.sessionId === undefined)
          await this.#probe({ signal: this.stopping, once: true }).then(() => this.recovered(this.#source))
        const { channel } = this.setup.connection
        const receiver = await this.#accept(channel)
        failures = 0
        this.recovered(this.#source)
        if (receiver) await this.#serve(channel, receiver)
      } catch (error) {
        await this.recover(this.#source, translateError(error, `Receiving from "${this.path}"`), failures++)
      }
    }
  }

  /** Resolves to undefined when no session had messages in time, which is no fault. */
  async #accept(channel: Channel): Promise<ServiceBusSessionReceiver | undefined> {
    const { sessionId } = this.options
    try {
      const deadline = { operation: 'Accepting a session', timeoutMs: Infinity, signal: this.stopping }
      return await withDeadline(deadline, (signal) => channel.acceptSession(this.#source.address, sessionId, signal))
    } catch (error) {
      channel.ended.throwIfAborted()
      const { code, name } = lastFault(error)
      const idle = code === 'ServiceTimeout' || code === 'SessionCannotBeLocked' || name === 'OperationTimeoutError'
      if (sessionId !== undefined || !idle) throw error
      await pause(50, this.stopping)
      return undefined
    }
  }

  /** Handles one session until it is idle, lost or no longer wanted. Rejects when it was lost. */
  async #serve(channel: Channel, receiver: ServiceBusSessionReceiver): Promise<void> {
    const lease = this.#lease(receiver)
    const onDrop = (): void => this.#lose(lease, channel.ended.reason)
    const release = async (): Promise<void> => {
      lease.lock.stop()
      this.#leases.delete(lease)
      channel.ended.removeEventListener('abort', onDrop)
      // Closing hands back the messages that did not start, in order and without using up a delivery.
      await channel.whenClosed(receiver.close())
    }
    channel.ended.addEventListener('abort', onDrop)
    try {
      if (channel.ended.aborted) onDrop()
      if (this.options.sessionId === undefined) lease.setAside = this.standAside(receiver.sessionId)
      if (!lease.setAside && !lease.loss && !this.stopping.aborted && !this.paused) await this.#drain(lease)
    } finally {
      lease.end.abort()
      await lease.confirming
      if (lease.setAside) this.track(lease.setAside.then(release))
      else await release()
    }
    if (lease.loss) throw translateError(lease.loss, `Receiving session "${receiver.sessionId}" from "${this.path}"`)
  }

  #lease(receiver: ServiceBusSessionReceiver): Lease {
    const { lockTerms: terms } = this.#source
    const end = new AbortController()
    terms.learn(receiver.sessionLockedUntilUtc)
    const lock = new LockKeeper({
      lockedUntil: receiver.sessionLockedUntilUtc,
      terms,
      renew: (timeoutMs) =>
        callSession('Renewing a session lock', { timeoutMs }, (abortSignal) =>
          receiver.renewSessionLock({ abortSignal }),
        ),
      onFailure: (error, lost) =>
        lost ? this.#lose(lease, error) : this.warnOfRenewal(error, false, `session ${receiver.sessionId}`),
    })
    const session = createSession(receiver, this.setup.serializer, this.setup.connection.retry)
    const lease: Lease = { receiver, lock, end, session, inbox: new SessionInbox(end.signal), current: [] }
    this.#leases.add(lease)
    return lease
  }

  #lose(lease: Lease, error: unknown): void {
    const { receiver, lock, current, end } = lease
    if (lease.loss) return
    lease.loss = error
    const lost = messagingError('LOCK_LOST', `The lock on session "${receiver.sessionId}" was lost`)
    if (current.length > 0) this.warnOfRenewal(error, true, `session ${receiver.sessionId}`)
    for (const delivery of current) this.loseLock(delivery, lost, lock.overdue ? receiver.sessionId : undefined)
    lock.stop()
    failSettlements(receiver, lost)
    end.abort()
  }

  async #drain(lease: Lease): Promise<void> {
    const { receiver, inbox, end } = lease
    const { sessionId: fixed, sessionIdleMs, prefetch, batch } = this.options
    const size = Math.min(batch?.maxSize ?? 1, this.rateLimit?.count ?? Infinity)
    receiver.subscribe(
      { processMessage: (message) => inbox.add(message), processError: async ({ error }) => this.#lose(lease, error) },
      { autoCompleteMessages: false, maxConcurrentCalls: Math.min(size + prefetch, maxCredit) },
    )
    for (;;) {
      const idleMs = fixed === undefined ? sessionIdleMs : Infinity
      const taken = await inbox.take(this.breaker.state === 'closed' ? size : 1, idleMs, batch?.maxWaitMs ?? 0)
      if (taken.length === 0) return
      const messages = taken.map(({ message }) => message)
      await this.#inTurn(receiver.sessionId, () => this.#process(lease, messages))
      // After the end, credit would lock another message for nothing.
      if (end.signal.aborted) return
      for (const arrived of taken) arrived.returnCredit()
    }
  }

  #inTurn(sessionId: string, work: () => Promise<void>): Promise<void> {
    const turn: Promise<void> = (this.#turns.get(sessionId) ?? Promise.resolve())
      .then(work)
      .catch((error: unknown) => this.report(error))
      .then(() => void (this.#turns.get(sessionId) === turn && this.#turns.delete(sessionId)))
    this.#turns.set(sessionId, turn)
    return turn
  }

  #deliveryOf({ receiver, session }: Lease, message: ServiceBusReceivedMessage): Delivery {
    return new Delivery(message, {
      entityPath: this.path,
      source: this.#source,
      codec: this.setup.entity.codec,
      isLastDelivery: this.isLastDelivery(this.#source, message.deliveryCount),
      session,
      settle: (outcome, onWritten) =>
        settle(receiver, message, outcome, onWritten).catch((error: unknown) =>
          Promise.reject(translateError(error, 'Settling a message')),
        ),
    })
  }

  async #process(lease: Lease, messages: ServiceBusReceivedMessage[]): Promise<void> {
    const { receiver, lock, end } = lease
    const { rateLimit, options } = this
    while (rateLimit && rateLimit.available < messages.length && !end.signal.aborted)
      await pause(rateLimit.nextMs, end.signal)
    const ticket = end.signal.aborted ? undefined : this.breaker.admit()
    if (!ticket) return end.abort()
    rateLimit?.take(messages.length)
    const deliveries = messages.map((message) => this.#deliveryOf(lease, message)) as [Delivery, ...Delivery[]]
    lease.current = deliveries
    lock.limit(options.maxLockRenewalMs)
    // With one fixed session there is no other to probe with.
    await this.handle(deliveries, ticket, options.sessionId === undefined ? receiver.sessionId : undefined)
    lock.limit(Infinity)
    lease.current = []
    const backoff = lease.loss ? undefined : this.backOff(deliveries)
    if (backoff) await backoff
    for (const delivery of deliveries) await this.#settleInOrder(lease, delivery)
  }

  async #settleInOrder(lease: Lease, delivery: Delivery): Promise<void> {
    const { sessionId: fixed, prefetch, batch } = this.options
    if (delivery.passedOver && !delivery.outcome) {
      lease.end.abort()
      return this.announceEnd(delivery, false)
    }
    const outcome = this.settlementOf(delivery)
    lease.confirming = this.confirm(delivery, outcome).then((confirmed) => confirmed || lease.end.abort())
    if (outcome.action !== 'abandon') return delivery.settle(outcome).written
    // An abandoned message must come next, so those fetched behind it are handed back with the session.
    if (prefetch > 0 || batch || this.breaker.state !== 'closed') lease.end.abort()
    if (fixed === undefined) lease.setAside ??= this.holdAsSuspect(delivery)
    await lease.confirming
  }
}
