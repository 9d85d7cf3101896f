import type { ServiceBusReceivedMessage, ServiceBusSessionReceiver } from '@azure/service-bus'
import { withDeadline, type CallOptions } from '@keelson/core'
import Long from 'long'
import type { Channel } from '../../client/connection/channel.js'
import { firstAbort, pause } from '../../client/connection/retry.js'
import { failSettlements } from '../../client/connection/sdk-internals.js'
import { lastFault, translateError } from '../../client/connection/translate-error.js'
import { messagingError } from '../../model/errors.js'
import { Delivery } from './delivery.js'
import type { Session } from './handler.js'
import { LockKeeper } from '../../client/lock-keeper.js'
import { Processor } from './processor.js'
import { maxCredit } from './receive-link.js'
import { callSession, createSession } from './session-state.js'
import { settle } from '../../client/settle.js'

/** One accepted session. */
interface Lease {
  receiver: ServiceBusSessionReceiver
  session: Session
  lock: LockKeeper
  /** Aborts when no further message of this lease may start. */
  end: AbortController
  current?: Delivery
  /** The settlement that the broker has yet to confirm. They are answered in order, so the last stands for all. */
  confirming?: Promise<unknown>
}

/** Receives from an entity with sessions: a pool of workers, each with one session at a time. */
export class SessionProcessor extends Processor {
  /** A lost session can be accepted again while its old handler still runs. The new one waits for it. */
  readonly #turns = new Map<string, Promise<void>>()

  protected async begin(options: CallOptions): Promise<void> {
    await this.#probe(options)
    const workers = this.options.sessionId === undefined ? this.options.concurrency : 1
    for (let worker = 0; worker < workers; worker++) this.track(this.#work())
  }

  /** Accepting waits until a session has messages, so a peek is what shows that the entity can be reached. */
  async #probe(options: CallOptions): Promise<void> {
    await this.setup.connection.call(`Receiving from "${this.path}"`, options, (channel, abortSignal) =>
      channel.manager(this.address).peekMessages(1, { fromSequenceNumber: Long.MAX_VALUE, abortSignal }),
    )
  }

  async #work(): Promise<void> {
    let failures = 0
    while (!this.stopping.aborted) {
      if (!this.breaker.admits) {
        await firstAbort(this.breaker.changed, this.stopping)
        continue
      }
      try {
        if (failures > 0 && this.options.sessionId === undefined)
          await this.#probe({ signal: this.stopping }).then(() => this.recovered())
        const { channel } = this.setup.connection
        const receiver = await this.#accept(channel)
        failures = 0
        this.recovered()
        if (receiver) await this.#serve(channel, receiver)
      } catch (error) {
        await this.recover(translateError(error, `Receiving from "${this.path}"`), failures++)
      }
    }
  }

  /** Resolves to undefined when no session had messages in time, which is no fault. */
  async #accept(channel: Channel): Promise<ServiceBusSessionReceiver | undefined> {
    const { sessionId } = this.options
    try {
      const deadline = { operation: 'Accepting a session', timeoutMs: Infinity, signal: this.stopping }
      return await withDeadline(deadline, (signal) => channel.acceptSession(this.address, sessionId, signal))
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
    const { sessionId: fixed, sessionIdleMs, prefetch } = this.options
    const end = new AbortController()
    let loss: unknown
    const lose = (error: unknown): void => {
      loss ??= error
      const lost = messagingError('LOCK_LOST', `The lock on session "${receiver.sessionId}" was lost`)
      lease.current?.interrupt(lost)
      failSettlements(receiver, lost)
      end.abort()
    }
    const lock = new LockKeeper({
      lockedUntil: receiver.sessionLockedUntilUtc,
      renew: () =>
        callSession('Renewing a session lock', {}, (abortSignal) => receiver.renewSessionLock({ abortSignal })),
      onFailure: (error, lost) =>
        lost ? lose(error) : this.warnOfRenewal(error, false, `session ${receiver.sessionId}`),
    })
    const lease: Lease = { receiver, lock, end, session: createSession(receiver, this.setup.serializer) }

    let held = 0
    const idle = fixed === undefined ? setTimeout(() => held === 0 && end.abort(), sessionIdleMs) : undefined
    let last = Promise.resolve()
    const processMessage = async (message: ServiceBusReceivedMessage): Promise<void> => {
      held++
      await (last = this.#inTurn(receiver.sessionId, () => this.#process(lease, message)))
      held--
      // Returning gives credit. After the end that would lock another message for nothing, so the promise stays open.
      if (end.signal.aborted) await new Promise(() => {})
      idle?.refresh()
    }
    try {
      receiver.subscribe(
        { processMessage, processError: async ({ error }) => lose(error) },
        { autoCompleteMessages: false, maxConcurrentCalls: Math.min(1 + prefetch, maxCredit) },
      )
      await firstAbort(end.signal, this.stopping, channel.ended)
      if (channel.ended.aborted) lose(channel.ended.reason)
    } finally {
      end.abort()
      clearTimeout(idle)
      await last
      await lease.confirming
      lock.stop()
      // Closing hands back the messages that did not start, in order and without using up a delivery.
      await channel.whenClosed(receiver.close())
    }
    if (loss) throw translateError(loss, `Receiving session "${receiver.sessionId}" from "${this.path}"`)
  }

  #inTurn(sessionId: string, work: () => Promise<void>): Promise<void> {
    const turn: Promise<void> = (this.#turns.get(sessionId) ?? Promise.resolve())
      .then(work)
      .catch((error: unknown) => this.report(error))
      .then(() => void (this.#turns.get(sessionId) === turn && this.#turns.delete(sessionId)))
    this.#turns.set(sessionId, turn)
    return turn
  }

  async #process(lease: Lease, message: ServiceBusReceivedMessage): Promise<void> {
    const { receiver, session, lock, end } = lease
    const ticket = end.signal.aborted || this.stopping.aborted ? undefined : this.breaker.admit()
    if (!ticket) return end.abort()
    const delivery = (lease.current = new Delivery(message, {
      entityPath: this.path,
      isLastDelivery: this.isLastDelivery(message.deliveryCount),
      session,
      settle: (outcome, onWritten) =>
        settle(receiver, message, outcome, onWritten).catch((error: unknown) =>
          Promise.reject(translateError(error, 'Settling a message')),
        ),
    }))
    lock.limit(this.options.maxLockRenewalMs)
    const outcome = await this.handle(delivery, ticket)
    lock.limit(Infinity)
    lease.current = undefined
    lease.confirming = this.confirm(delivery, outcome).then((confirmed) => confirmed || end.abort())
    if (outcome.action !== 'abandon') return delivery.settle(outcome).written
    // An abandoned message must come next, so those fetched behind it are handed back with the session.
    if (this.options.prefetch > 0 || !this.breaker.admits) end.abort()
    await lease.confirming
  }
}
