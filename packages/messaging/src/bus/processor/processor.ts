import { setMaxListeners } from 'node:events'
import { counter, messageOf, observableGauge, type CallOptions, type Health, type Logger } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { firstAbort, pause, retryDelayMs, waitBeforeRetryMs } from '../../client/connection/retry.js'
import { hasReason, messagingError } from '../../model/errors.js'
import { abandon, complete, type Outcome } from '../../model/outcomes.js'
import type { Observers } from '../events.js'
import { CircuitBreaker, type BreakerState, type Ticket } from './circuit-breaker.js'
import type { Delivery } from './delivery.js'
import { Dispatcher, type Decision, type DispatcherOptions } from './dispatcher.js'
import type { ProcessorOptions } from './handler-options.js'
import { RateLimit } from './rate-limit.js'
import type { Source } from './source.js'
import { Suspects } from './suspects.js'
import { Watchdog } from './watchdog.js'

export interface ProcessorSetup extends DispatcherOptions {
  connection: Connection
  sources: readonly [Source, ...Source[]]
  observers: Observers
}

const stateValues: Record<BreakerState, number> = { closed: 0, 'half-open': 1, open: 2 }
const openings = counter('keelson.messaging.breaker.openings', { description: 'Times that a circuit breaker opened' })

/** A batch says one thing about the dependency: that it worked for any of its messages, or else that it failed. */
function weightiest(decisions: readonly Decision[]): Decision | undefined {
  return (
    decisions.find(({ verdict }) => verdict === 'success') ?? decisions.find(({ verdict }) => verdict === 'failure')
  )
}

/** What receiving with and without sessions have in common: the gate, running deliveries, health and shutdown. */
export abstract class Processor {
  readonly path: string
  protected readonly setup: ProcessorSetup
  protected readonly options: ProcessorOptions
  protected readonly logger: Logger
  protected readonly breaker: CircuitBreaker
  protected readonly rateLimit?: RateLimit
  protected readonly stopping: AbortSignal
  protected paused = false
  /** Why messages cannot be received from a source, while that is so. */
  readonly #faults = new Map<Source, unknown>()
  readonly #stop = new AbortController()
  readonly #dispatcher: Dispatcher
  readonly #watchdog: Watchdog
  readonly #suspects = new Suspects()
  /** The messages or sessions whose handler ran past its time, until they come again. */
  readonly #overran = new Set<string>()
  readonly #fields: { entity: string }
  /** How much tracked work is under way, and who waits for there to be none. */
  #pending = 0
  readonly #awaitingIdle: (() => void)[] = []
  #resumed = new AbortController()
  #observations?: (() => void)[]

  constructor(setup: ProcessorSetup) {
    this.setup = setup
    this.options = setup.options
    this.logger = setup.logger
    this.path = setup.sources[0].path
    this.stopping = this.#stop.signal
    setMaxListeners(0, this.stopping)
    this.#fields = { entity: this.path }
    this.#dispatcher = new Dispatcher(setup)
    this.#watchdog = new Watchdog(this.options, ({ context }) =>
      this.logger.error(
        this.#fields,
        `The handler of message ${context.messageId} ignores its signal and is no longer waited for.`,
      ),
    )
    this.rateLimit = this.options.rateLimit && new RateLimit(this.options.rateLimit)
    this.breaker = new CircuitBreaker(this.options.circuitBreaker, {
      onFailure: (streak) =>
        this.logger.warn(this.#fields, `${this.path} dependency failure streak increased to ${streak}.`),
      onChange: (state, streak) => this.#announce(state, streak),
    })
  }

  /** Resolves once messages can arrive, and goes on receiving through {@link track}ed work. It may be called again if it fails. */
  protected abstract begin(options: CallOptions): Promise<void>

  /** How many messages are locked here but have not started. */
  protected abstract get waitingCount(): number

  /** Called, before anything else can happen, when the breaker changes state, on a pause, and when shutdown starts. */
  protected onGateChange(): void {}

  async start(options: CallOptions): Promise<void> {
    if (this.#observations) return
    await this.begin(options)
    if (this.stopping.aborted) return
    const attributes = { 'messaging.destination.name': this.path }
    this.#observations = [
      observableGauge(
        'keelson.messaging.breaker.state',
        (result) => result.observe(stateValues[this.breaker.state], attributes),
        { description: 'Circuit breaker state: 0 closed, 1 half-open, 2 open' },
      ),
      observableGauge(
        'keelson.messaging.in_flight',
        (result) => {
          result.observe(this.#watchdog.running.size, { ...attributes, state: 'running' })
          result.observe(this.waitingCount, { ...attributes, state: 'waiting' })
        },
        { description: 'Messages that are being handled, or are locked and waiting', unit: '{message}' },
      ),
    ]
    this.logger.info(this.#fields, `Processor for ${this.path} started.`)
  }

  setPaused(paused: boolean): void {
    if (paused === this.paused) return
    this.paused = paused
    if (paused) setMaxListeners(0, (this.#resumed = new AbortController()).signal)
    else this.#resumed.abort()
    this.onGateChange()
    this.logger.info(this.#fields, `Processor for ${this.path} is ${paused ? 'paused' : 'no longer paused'}.`)
  }

  health(): Health {
    const [fault] = this.#faults
    if (fault) return { status: 'down', detail: `${fault[0].path}: ${messageOf(fault[1])}` }
    const [{ state }, { stuck }] = [this.breaker, this.#watchdog]
    const ailments = [
      state !== 'closed' && `the circuit breaker is ${state}`,
      this.paused && 'paused',
      stuck > 0 && `${stuck} of its handlers lost their lock and have not ended`,
    ].filter(Boolean)
    return ailments.length === 0
      ? { status: 'up' }
      : { status: 'degraded', detail: `${this.path}: ${ailments.join(', ')}` }
  }

  /** Stops receiving, and resolves when the running handlers have finished and their messages are settled. */
  async stop(): Promise<void> {
    if (this.breaker.state === 'open')
      this.logger.info(this.#fields, `Processor for ${this.path} will not resume, because shutdown has started.`)
    this.breaker.stop()
    this.#stop.abort(messagingError('CLOSED', 'The bus is closing'))
    this.#suspects.releaseAll()
    this.onGateChange()
    while (this.#pending > 0) await new Promise<void>((resolve) => this.#awaitingIdle.push(resolve))
    this.#stopObserving()
    this.logger.info(this.#fields, `Processor for ${this.path} stopped.`)
  }

  /** Gives up on the handlers that are still running: their signals abort and their messages go back. */
  async interrupt(): Promise<void> {
    this.#stopObserving()
    const handedBack = [...this.#watchdog.running.keys()].map((delivery) => {
      this.logger.warn(
        this.#fields,
        `The handler of message ${delivery.context.messageId} did not finish before shutdown. The message will be redelivered.`,
      )
      delivery.interrupt(messagingError('CLOSED', 'The bus closed before the handler finished'))
      return this.confirm(delivery, abandon())
    })
    await Promise.all(handedBack)
  }

  /** Makes {@link stop} wait for this work. */
  protected track(work: Promise<unknown>): void {
    this.#pending++
    work.then(this.#untrack, this.#untrackFailed)
  }

  /** Resolves when there may be a reason to receive again. */
  protected gateChange(): Promise<void> {
    return firstAbort(this.paused ? this.#resumed.signal : this.breaker.changed, this.stopping)
  }

  protected isLastDelivery({ maxDeliveryCount }: Source, deliveryCount = 0): boolean {
    // The SDK counts from 0, unlike .NET.
    return !this.setup.deadLetters && deliveryCount + 1 >= maxDeliveryCount
  }

  /** Runs the handler on one message or a batch, and gives each delivery its decision. `key` names them to the breaker. */
  protected async handle(deliveries: readonly [Delivery, ...Delivery[]], ticket: Ticket, key?: string): Promise<void> {
    const { observers, deadLetters } = this.setup
    if (observers.any)
      for (const { context } of deliveries) observers.emit({ kind: 'handling', entityPath: this.path, context })
    const decided = await this.#watchdog.run<Decision | Decision[]>(deliveries, () =>
      this.options.batch ? this.#dispatcher.dispatchBatch(deliveries) : this.#dispatcher.dispatch(deliveries[0]),
    )
    const weighed = Array.isArray(decided) ? weightiest(decided) : decided
    ticket(weighed?.verdict ?? 'neutral', key, weighed?.pauseMs)
    for (const [index, delivery] of deliveries.entries()) {
      const decision = (Array.isArray(decided) ? decided[index] : decided) ?? { outcome: abandon(), verdict: 'neutral' }
      // A dead letter cannot be dead-lettered again.
      if (deadLetters && decision.outcome.action === 'deadLetter') decision.outcome = abandon()
      delivery.decision = decision
    }
  }

  /** What the broker is told. After `retryLater` the copy is stored, and has taken the message's place. */
  protected settlementOf({ decision, outcome }: Delivery): Outcome {
    const decided = outcome ?? decision?.outcome ?? abandon()
    return decided.action === 'retryLater' ? complete() : decided
  }

  /** The wait that `backoff` asks for before these go back, or undefined. An opening breaker's pause does the same job. */
  protected backOff(deliveries: readonly Delivery[]): Promise<void> | undefined {
    const { backoff } = this.options
    if (!backoff || this.breaker.state === 'open') return undefined
    const failed = deliveries.find((delivery) => !delivery.outcome && this.settlementOf(delivery).action === 'abandon')
    if (!failed) return undefined
    const elapsed = new AbortController()
    const timer = setTimeout(() => elapsed.abort(), retryDelayMs(backoff, failed.context.deliveryCount))
    return firstAbort(elapsed.signal, this.stopping, this.breaker.changed).then(() => clearTimeout(timer))
  }

  /** If this failure would otherwise be the next probe, the wait until it may go back. */
  protected holdAsSuspect({ decision }: Delivery): Promise<void> | undefined {
    const failed = decision?.verdict === 'failure' && decision.outcome.action === 'abandon'
    return failed && this.breaker.state !== 'closed' && !this.stopping.aborted ? this.#suspects.hold() : undefined
  }

  /** Tells a handler that its lock is gone. If it ran past its time, `overran` names its message or session. */
  protected loseLock(delivery: Delivery, reason: Error, overran?: string): void {
    if (this.#overran.size >= 1_000) this.#overran.clear()
    if (overran !== undefined) this.#overran.add(overran)
    this.#watchdog.interrupt(delivery, reason)
  }

  /** What hung comes back at the front, and may hang again. This is its wait, in which the others have as much time. */
  protected standAside(key: string): Promise<void> | undefined {
    return this.#overran.delete(key) ? pause(this.options.maxLockRenewalMs, this.stopping) : undefined
  }

  /** Settles, and resolves to whether the broker confirmed it. A failure is logged: the message then comes again. */
  protected async confirm(delivery: Delivery, outcome: Outcome): Promise<boolean> {
    let confirmed = true
    try {
      await delivery.settle(outcome).confirmed
    } catch (error) {
      confirmed = false
      const attempt = `attempting to ${delivery.outcome?.action} message ${delivery.context.messageId}`
      const what = hasReason(error, 'LOCK_LOST') ? 'Message lock lost' : 'An error occurred'
      this.logger.warn(
        { ...this.#fields, err: error },
        `${what} while ${attempt}. The message will be redelivered by Service Bus.`,
      )
    }
    this.announceEnd(delivery, confirmed)
    return confirmed
  }

  protected announceEnd({ decision, context, body }: Delivery, confirmed: boolean): void {
    if (!decision || !this.setup.observers.any) return
    const { outcome, error } = decision
    const kind = confirmed && outcome.action === 'deadLetter' ? 'deadLettered' : 'handled'
    this.setup.observers.emit({ kind, entityPath: this.path, context, body, outcome, error, confirmed })
  }

  protected warnOfRenewal(error: unknown, lost: boolean, subject: string): void {
    const text = lost
      ? `Message lock lost while attempting to renew ${subject}. The message will be redelivered by Service Bus.`
      : `Renewing the lock of ${subject} failed, and will be tried again.`
    this.logger.warn({ ...this.#fields, err: error }, text)
  }

  /** Marks the processor as down, and waits before the next attempt to receive. */
  protected async recover(source: Source, error: unknown, attempt: number): Promise<void> {
    if (this.stopping.aborted) return
    this.#faults.set(source, error)
    this.report(error)
    await pause(waitBeforeRetryMs(this.setup.connection.retry, attempt, error), this.stopping)
  }

  protected recovered(source: Source): void {
    if (this.#faults.delete(source)) this.logger.info(this.#fields, `Processor for ${source.path} is receiving again.`)
  }

  protected report(error: unknown): void {
    this.logger.error({ ...this.#fields, err: error }, `An error occurred while processing events in ${this.path}`)
  }

  readonly #untrack = (): void => {
    if (--this.#pending === 0) for (const resolve of this.#awaitingIdle.splice(0)) resolve()
  }

  readonly #untrackFailed = (error: unknown): void => {
    this.#untrack()
    this.report(error)
  }

  #stopObserving(): void {
    for (const stop of this.#observations?.splice(0) ?? []) stop()
  }

  #announce(state: BreakerState, streak: number): void {
    this.onGateChange()
    const fields = { ...this.#fields, breaker: state }
    if (state === 'open') {
      this.#suspects.stopOffering()
      openings.add(1, { 'messaging.destination.name': this.path })
      this.logger.warn(fields, `Processor reached the maximum consecutive failure count of ${streak} and will stop.`)
    } else if (state === 'half-open') {
      const { resetMs } = this.options.circuitBreaker
      // A lone suspect has had no pause yet, so it takes it now.
      const intervalMs = this.breaker.skippedPause ? resetMs : Math.min(resetMs, 1_000)
      this.#suspects.offerEvery(intervalMs, () => this.breaker.admits)
      this.logger.info(fields, `Processor for ${this.path} resumes after its pause, with one message.`)
    } else {
      this.#suspects.releaseAll()
      this.logger.info(fields, `Processor for ${this.path} resumed in full.`)
    }
  }
}
