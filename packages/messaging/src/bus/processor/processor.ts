import { setMaxListeners } from 'node:events'
import { counter, messageOf, observableGauge, type CallOptions, type Health, type Logger } from '@keelson/core'
import type { Connection } from '../../client/connection/connection.js'
import { firstAbort, pause, retryDelayMs } from '../../client/connection/retry.js'
import { linkAddress } from '../../model/entities/entity-path.js'
import { hasReason, messagingError } from '../../model/errors.js'
import { CircuitBreaker, type BreakerState, type Ticket } from './circuit-breaker.js'
import type { Delivery } from './delivery.js'
import { Dispatcher, type DispatcherOptions } from './dispatcher.js'
import type { ProcessorOptions } from './handler-options.js'
import { abandon, type Outcome } from '../../model/outcomes.js'

export interface ProcessorSetup extends DispatcherOptions {
  connection: Connection
  maxDeliveryCount: number
}

const stateValues: Record<BreakerState, number> = { closed: 0, 'half-open': 1, open: 2 }
const openings = counter('keelson.messaging.breaker.openings', { description: 'Times that a circuit breaker opened' })

/** What receiving with and without sessions have in common: the breaker, running a delivery, health and shutdown. */
export abstract class Processor {
  readonly path: string
  protected readonly setup: ProcessorSetup
  protected readonly options: ProcessorOptions
  protected readonly logger: Logger
  protected readonly address: string
  protected readonly breaker: CircuitBreaker
  protected readonly stopping: AbortSignal
  /** Why messages cannot be received, while that is so. */
  protected fault?: unknown
  readonly #stop = new AbortController()
  readonly #dispatcher: Dispatcher
  readonly #running = new Set<Delivery>()
  readonly #pending = new Set<Promise<unknown>>()
  readonly #fields: { entity: string }
  #stopObserving?: () => void

  constructor(setup: ProcessorSetup) {
    this.setup = setup
    this.options = setup.options
    this.logger = setup.logger
    this.path = setup.deadLetters ? `${setup.entity.path}/$DeadLetterQueue` : setup.entity.path
    this.address = linkAddress(setup.entity.address, setup.deadLetters)
    this.stopping = this.#stop.signal
    setMaxListeners(0, this.stopping)
    this.#fields = { entity: this.path }
    this.#dispatcher = new Dispatcher(setup)
    this.breaker = new CircuitBreaker(this.options.circuitBreaker, {
      onFailure: (streak) =>
        this.logger.warn(this.#fields, `${this.path} dependency failure streak increased to ${streak}.`),
      onChange: (state, streak) => this.#announce(state, streak),
    })
  }

  /** Resolves once messages can arrive, and goes on receiving through {@link track}ed work. */
  protected abstract begin(options: CallOptions): Promise<void>

  /** Called, before anything else can happen, when the breaker changes state or shutdown starts. */
  protected onGateChange(): void {}

  async start(options: CallOptions): Promise<void> {
    await this.begin(options)
    if (this.stopping.aborted) return
    this.#stopObserving = observableGauge(
      'keelson.messaging.breaker.state',
      (result) => result.observe(stateValues[this.breaker.state], { 'messaging.destination.name': this.path }),
      { description: 'Circuit breaker state: 0 closed, 1 half-open, 2 open' },
    )
    this.logger.info(this.#fields, `Processor for ${this.path} started.`)
  }

  health(): Health {
    if (this.fault) return { status: 'down', detail: `${this.path}: ${messageOf(this.fault)}` }
    const { state } = this.breaker
    return state === 'closed'
      ? { status: 'up' }
      : { status: 'degraded', detail: `${this.path}: the circuit breaker is ${state}` }
  }

  /** Stops receiving, and resolves when the running handlers have finished and their messages are settled. */
  async stop(): Promise<void> {
    if (this.breaker.state === 'open')
      this.logger.info(this.#fields, `Processor for ${this.path} will not resume, because shutdown has started.`)
    this.breaker.stop()
    this.#stop.abort(messagingError('CLOSED', 'The bus is closing'))
    this.onGateChange()
    while (this.#pending.size > 0) await Promise.all(this.#pending)
    this.#stopObserving?.()
    this.logger.info(this.#fields, `Processor for ${this.path} stopped.`)
  }

  /** Gives up on the handlers that are still running: their signals abort and their messages go back. */
  async interrupt(): Promise<void> {
    this.#stopObserving?.()
    const handedBack = [...this.#running].map((delivery) => {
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
    const tracked: Promise<unknown> = work
      .catch((error: unknown) => this.report(error))
      .then(() => this.#pending.delete(tracked))
    this.#pending.add(tracked)
  }

  protected isLastDelivery(deliveryCount = 0): boolean {
    // The SDK counts from 0, unlike .NET.
    return !this.setup.deadLetters && deliveryCount + 1 >= this.setup.maxDeliveryCount
  }

  /** Runs the handler and any backoff, and resolves to the outcome that the message is to be settled with. */
  protected async handle(delivery: Delivery, ticket: Ticket): Promise<Outcome> {
    this.#running.add(delivery)
    const decision = await this.#dispatcher.dispatch(delivery)
    ticket(decision.verdict)
    // A dead letter cannot be dead-lettered again.
    const outcome = this.setup.deadLetters && decision.outcome.action === 'deadLetter' ? abandon() : decision.outcome
    const { backoff } = this.options
    if (backoff && outcome.action === 'abandon' && !delivery.outcome && this.breaker.state !== 'open') {
      await this.#backOff(retryDelayMs(backoff, delivery.context.deliveryCount))
    }
    this.#running.delete(delivery)
    return outcome
  }

  /** Settles, and resolves to whether the broker confirmed it. A failure is logged: the message then comes again. */
  protected async confirm(delivery: Delivery, outcome: Outcome): Promise<boolean> {
    try {
      await delivery.settle(outcome).confirmed
      return true
    } catch (error) {
      const attempt = `attempting to ${delivery.outcome?.action} message ${delivery.context.messageId}`
      const what = hasReason(error, 'LOCK_LOST') ? 'Message lock lost' : 'An error occurred'
      this.logger.warn(
        { ...this.#fields, err: error },
        `${what} while ${attempt}. The message will be redelivered by Service Bus.`,
      )
      return false
    }
  }

  protected warnOfRenewal(error: unknown, lost: boolean, subject: string): void {
    const text = lost
      ? `Message lock lost while attempting to renew ${subject}. The message will be redelivered by Service Bus.`
      : `Renewing the lock of ${subject} failed, and will be tried again.`
    this.logger.warn({ ...this.#fields, err: error }, text)
  }

  /** Marks the processor as down, and waits before the next attempt to receive. */
  protected async recover(error: unknown, attempt: number): Promise<void> {
    if (this.stopping.aborted) return
    this.fault = error
    this.report(error)
    await pause(retryDelayMs(this.setup.connection.retry, attempt), this.stopping)
  }

  protected recovered(): void {
    if (this.fault) this.logger.info(this.#fields, `Processor for ${this.path} is receiving again.`)
    this.fault = undefined
  }

  protected report(error: unknown): void {
    this.logger.error({ ...this.#fields, err: error }, `An error occurred while processing events in ${this.path}`)
  }

  /** Shutdown cuts the wait short, and so does an opening breaker, whose pause does the same job. */
  async #backOff(delayMs: number): Promise<void> {
    const elapsed = new AbortController()
    const timer = setTimeout(() => elapsed.abort(), delayMs)
    await firstAbort(elapsed.signal, this.stopping, this.breaker.changed)
    clearTimeout(timer)
  }

  #announce(state: BreakerState, streak: number): void {
    this.onGateChange()
    const fields = { ...this.#fields, breaker: state }
    if (state === 'open') {
      openings.add(1, { 'messaging.destination.name': this.path })
      this.logger.warn(fields, `Processor reached the maximum consecutive failure count of ${streak} and will stop.`)
    } else if (state === 'half-open') {
      this.logger.info(fields, `Processor for ${this.path} resumes after its pause, with one message.`)
    } else {
      this.logger.info(fields, `Processor for ${this.path} resumed in full.`)
    }
  }
}
