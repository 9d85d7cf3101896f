import { AsyncResource } from 'node:async_hooks'
import { counter, histogram, isError, isKeelsonError, messageOf, withSpan, type Logger } from '@keelson/core'
import {
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api'
import type { Entity } from '../../model/entities/entities.js'
import { DependencyError } from '../../model/errors.js'
import { checkBody } from '../../model/messages/body.js'
import type { Properties } from '../../model/messages/properties.js'
import { awaitsReply } from '../../model/messages/received-message.js'
import type { Serializer } from '../../model/messages/serializer.js'
import { abandon, complete, deadLetter, isOutcome, type Outcome } from '../../model/outcomes.js'
import type { Replier } from '../requests/replier.js'
import { Batch } from './batch.js'
import type { Verdict } from './circuit-breaker.js'
import { classifyFailure, type DependencyFailure } from './classify-failure.js'
import type { Delivery } from './delivery.js'
import { describeFailure, failureOutcome } from './failure-outcome.js'
import type { ProcessorOptions } from './handler-options.js'
import type { Binding } from './handler.js'
import { throughMiddleware, type Middleware } from './middleware.js'
import type { Retrier } from './retrier.js'
import { route, type Route } from './route.js'
import { obeyStamps, requestTimeLeftMs } from './stamps.js'

export interface Decision {
  /** `retryLater` means that the copy is stored. */
  outcome: Outcome
  verdict: Verdict
  /** What the handler threw. */
  error?: unknown
  /** How long the failed dependency asked to be left alone. */
  pauseMs?: number
}

export interface DispatcherOptions {
  entity: Entity
  deadLetters: boolean
  sessions: boolean
  /** By message type. The key `undefined` takes every other message. */
  bindings: ReadonlyMap<string | undefined, Binding>
  options: ProcessorOptions
  serializer: Serializer
  middleware: readonly Middleware[]
  replier: Replier
  /** Absent where a message cannot be retried later. */
  retrier?: Retrier
  logger: Logger
}

/** One message on its way through the middleware and its handler. */
interface Passage {
  route: Route
  delivery: Delivery
  batch?: Batch
  /** Whether a caller waits for this receiver's answer. */
  isRequest: boolean
  /** How the handler's latest run ended. A middleware may hide a throw, but not from the breaker. */
  ended?: { result: unknown } | { error: unknown }
}

const processed = counter('keelson.messaging.processed', {
  description: 'Messages handled, by outcome',
  unit: '{message}',
})
const duration = histogram('messaging.process.duration', { description: 'Time spent handling a message', unit: 's' })
const lag = histogram('keelson.messaging.lag', {
  description: "Time from a message's arrival at the broker to the start of its handling",
  unit: 's',
  advice: { explicitBucketBoundaries: [0.01, 0.05, 0.1, 0.5, 1, 5, 15, 60, 300, 900, 3_600, 21_600, 86_400] },
})

const neutral = (outcome: Outcome): Decision => ({ outcome, verdict: 'neutral' })

function traceParent(properties: Properties): Context {
  const foreign = properties['Diagnostic-Id']
  return propagation.extract(ROOT_CONTEXT, foreign && !properties.traceparent ? { traceparent: foreign } : properties)
}

/** Takes a message to its handler and decides how it is settled. */
export class Dispatcher {
  readonly #setup: DispatcherOptions
  readonly #attributes: Attributes
  /** A queue has one receiver, so a request of a type that it lacks gets no other answer. A topic's may get one. */
  readonly #answersUnknown: boolean
  readonly #scope = new AsyncResource('keelson.batch')

  constructor(setup: DispatcherOptions) {
    this.#setup = setup
    this.#attributes = this.#newAttributes()
    this.#answersUnknown = setup.entity.kind === 'queue' && [...setup.bindings.values()].some(({ reply }) => reply)
  }

  /** Never rejects. */
  dispatch(delivery: Delivery, batch?: Batch): Promise<Decision> {
    const { context } = delivery
    const attributes = this.#newAttributes()
    attributes['messaging.message.id'] = context.messageId
    attributes['messaging.servicebus.message.delivery_count'] = context.deliveryCount
    const spanOptions = { kind: SpanKind.CONSUMER, attributes, parent: traceParent(context.properties) }
    return withSpan(`process ${context.entityPath}`, spanOptions, async (span) => {
      const started = performance.now()
      const { bindings, entity, deadLetters } = this.#setup
      if (!deadLetters) lag.record(Math.max(0, Date.now() - context.enqueuedAt.getTime()) / 1000, this.#attributes)
      const found = route(context, bindings, entity.codec)
      const answers = found.binding ? found.binding.reply !== undefined : this.#answersUnknown
      const passage: Passage = { route: found, delivery, batch, isRequest: answers && awaitsReply(context) }
      const decision = await this.#decide(passage)
      if (delivery.outcome) decision.outcome = delivery.outcome
      if (decision.outcome.action === 'retryLater') decision.outcome = await this.#retry(passage, decision.outcome)
      batch?.leave(delivery, decision.outcome.action === 'abandon')
      if (passage.isRequest) await this.#tellWaitingCaller(delivery, decision)
      this.#record(span, decision, performance.now() - started)
      return decision
    })
  }

  /** Never rejects. */
  dispatchBatch(deliveries: readonly Delivery[]): Promise<Decision[]> {
    const { entity, sessions, logger } = this.#setup
    const batch = new Batch(deliveries, {
      ordered: sessions,
      isDependencyFailure: (error) => this.#classify(error) !== undefined,
      inSpan: (size, call) => {
        const attributes = { ...this.#attributes, 'messaging.batch.message_count': size }
        const options = { kind: SpanKind.CONSUMER, attributes, parent: ROOT_CONTEXT }
        return this.#scope.runInAsyncScope(() => withSpan(`process batch ${entity.path}`, options, () => call()))
      },
      onSplit: (err, size) =>
        logger.warn({ err, entity: entity.path }, `A batch of ${size} failed, so its messages are tried one by one.`),
    })
    return Promise.all(deliveries.map((delivery) => this.dispatch(delivery, batch)))
  }

  #newAttributes(): Attributes {
    return { 'messaging.system': 'servicebus', 'messaging.destination.name': this.#setup.entity.path }
  }

  async #decide(passage: Passage): Promise<Decision> {
    const { entity, middleware, deadLetters, logger } = this.#setup
    const { context } = passage.delivery
    const stamped = deadLetters ? undefined : obeyStamps(entity, context.properties)
    if (stamped) return neutral(stamped)
    if (passage.isRequest && (requestTimeLeftMs(passage.delivery) ?? 1) <= 0) {
      logger.warn({ entity: context.entityPath }, `Request ${context.messageId} is dropped: its caller has given up.`)
      return neutral(complete())
    }
    try {
      const outcome = await (middleware.length === 0
        ? this.#invoke(passage)
        : throughMiddleware(
            middleware,
            context,
            () => this.#invoke(passage),
            () => this.#byDefault(passage.delivery),
          ))
      return await this.#afterReturn(passage, outcome)
    } catch (error) {
      return this.#afterThrow(passage, error)
    }
  }

  /** Reads the body and runs the handler. */
  async #invoke(passage: Passage): Promise<Outcome> {
    const { serializer, deadLetters, logger } = this.#setup
    const { delivery, batch } = passage
    const { binding, decoded, unreadable, type } = passage.route
    const { context } = delivery
    if (!binding && !unreadable) return this.#ofUnknownType(type)
    try {
      if (unreadable) throw unreadable.error
      const value = decoded
        ? decoded.body(binding?.schema)
        : serializer.deserialize(context.bytes, { contentType: context.contentType })
      delivery.body = binding?.schema ? await checkBody(value, binding.schema) : await value
    } catch (error) {
      // A schema's async rule may depend on something that is down, which is no fault of the message.
      if (classifyFailure(error)) throw error
      // What is already dead has nowhere to go, so its handler gets it without a body.
      if (!deadLetters) {
        logger.error(
          { err: error, entity: context.entityPath },
          `An error occurred while deserializing message ${context.messageId}`,
        )
        return deadLetter('PoisonMessage', messageOf(error))
      }
    }
    if (!binding) return abandon()
    try {
      const result = await (batch ? batch.join(delivery, binding) : binding.handler?.(delivery.body, context))
      passage.ended = { result }
      if (delivery.outcome || isOutcome(result)) return delivery.outcome ?? (result as Outcome)
      return binding.reply ? complete() : this.#byDefault(delivery)
    } catch (error) {
      passage.ended = { error }
      throw error
    }
  }

  #ofUnknownType(type: unknown): Outcome {
    const { bindings, options } = this.#setup
    if (options.ignoreUnknownTypes) return complete()
    const known = [...bindings.keys()].join(', ')
    return deadLetter(
      'UnknownMessageType',
      `No handler takes the type ${JSON.stringify(type ?? null)}. Handled here: ${known}`,
    )
  }

  #byDefault({ context, outcome }: Delivery): Outcome {
    const { options, logger } = this.#setup
    if (outcome || options.autoComplete) return outcome ?? complete()
    logger.warn(
      { entity: context.entityPath },
      `The handler did not settle message ${context.messageId} and autoComplete is off, so it is abandoned.`,
    )
    return abandon()
  }

  async #afterReturn(
    { delivery, route: { binding }, isRequest, ended }: Passage,
    returned: Outcome,
  ): Promise<Decision> {
    const outcome = delivery.outcome ?? returned
    const error = ended && 'error' in ended ? ended.error : outcome.action === 'retryLater' ? outcome.cause : undefined
    if (error !== undefined) return { outcome, ...this.#judge(error, this.#classify(error)), error }
    // The reply waits for the middleware, which may yet fail to commit the work.
    const answers = isRequest && ended && 'result' in ended && !isOutcome(ended.result)
    if (answers && binding?.reply && (delivery.outcome || outcome.action === 'complete')) {
      try {
        await this.#setup.replier.answer(delivery.context, ended.result, binding.reply)
      } catch (failure) {
        // The work is done, so another delivery would do it twice.
        return { outcome: deadLetter('ReplyFailed', describeFailure(failure)), verdict: 'neutral', error: failure }
      }
    }
    return { outcome, verdict: ended && outcome.action === 'complete' ? 'success' : 'neutral' }
  }

  async #afterThrow({ delivery, isRequest }: Passage, error: unknown): Promise<Decision> {
    const { context, source } = delivery
    const { options, logger } = this.#setup
    if (delivery.interrupted) return neutral(abandon())
    if (isRequest && isKeelsonError(error) && error.kind !== 'unavailable' && error.kind !== 'internal') {
      // A refusal such as "not found" is the request's answer.
      return { outcome: complete(), verdict: 'neutral', error }
    }
    const fields = { entity: context.entityPath, messageId: context.messageId }
    logger.error({ ...fields, err: error }, `An error occurred while processing events in ${context.entityPath}`)

    const dependency = this.#classify(error)
    let chosen
    try {
      chosen = await options.onError?.(error, context)
    } catch (err) {
      logger.error({ ...fields, err }, 'The classify or onError option threw, so the default outcome applies.')
    }
    const outcome = isOutcome(chosen)
      ? chosen
      : failureOutcome({
          error,
          dependency,
          isLastDelivery: context.isLastDelivery,
          limitIsKnown: source.limitIsKnown,
          // A caller that is told of a failure must not see the work done later by a retry.
          deadLetterOnFailure: options.deadLetterOnFailure || isRequest,
          delaysMs: options.retries?.delaysMs,
          attempt: context.attempt,
          timeLeftMs: isRequest ? requestTimeLeftMs(delivery) : undefined,
        })
    return { outcome, ...this.#judge(error, dependency), error }
  }

  #classify(error: unknown): DependencyFailure | undefined {
    const { options, entity, logger } = this.#setup
    try {
      return (options.classify ?? classifyFailure)(error)
    } catch (err) {
      logger.error(
        { entity: entity.path, err },
        'The classify or onError option threw, so the default outcome applies.',
      )
      return undefined
    }
  }

  #judge(error: unknown, dependency: DependencyFailure | undefined): Pick<Decision, 'verdict' | 'pauseMs'> {
    if (!dependency && !this.#setup.options.circuitBreaker.countAllErrors) return { verdict: 'neutral' }
    return { verdict: 'failure', pauseMs: error instanceof DependencyError ? error.retryAfterMs : undefined }
  }

  /** Stores the copy. Resolves to another outcome when there is none, so that the message is never completed without it. */
  async #retry({ delivery, isRequest }: Passage, outcome: Outcome & { action: 'retryLater' }): Promise<Outcome> {
    const { retrier, sessions, deadLetters, logger } = this.#setup
    const { context } = delivery
    if (deadLetters || delivery.interrupted) return abandon()
    const timeLeftMs = isRequest ? requestTimeLeftMs(delivery) : undefined
    if (outcome.delayMs >= (timeLeftMs ?? Infinity))
      return deadLetter('RetryTooLate', "The retry would come after the request's deadline")
    const fields = { entity: context.entityPath, messageId: context.messageId }
    if (!retrier) {
      const why = sessions ? "would break its session's order" : 'on a subscription needs the handler option retries'
      logger.error(fields, `Message ${context.messageId} is dead-lettered, because retryLater ${why}.`)
      return deadLetter('RetryUnavailable', `retryLater ${why}`)
    }
    try {
      await retrier(delivery, outcome.delayMs, timeLeftMs)
      return outcome
    } catch (err) {
      logger.error({ ...fields, err }, `The retry of message ${context.messageId} could not be scheduled.`)
      return context.isLastDelivery ? deadLetter('RetryFailed', describeFailure(err)) : abandon()
    }
  }

  async #tellWaitingCaller({ context }: Delivery, { outcome, error }: Decision): Promise<void> {
    const { replier, logger } = this.#setup
    const failedForGood = outcome.action === 'deadLetter' || (outcome.action === 'complete' && error !== undefined)
    if (!failedForGood) return
    await replier.fail(context, error, outcome).catch((err: unknown) => {
      logger.error(
        { err, entity: context.entityPath },
        `The caller of request ${context.messageId} could not be told that it failed.`,
      )
    })
  }

  #record(span: Span, { outcome, error }: Decision, elapsedMs: number): void {
    const attributes = this.#newAttributes()
    attributes.outcome = outcome.action
    processed.add(1, attributes)
    duration.record(elapsedMs / 1000, this.#attributes)
    span.setAttribute('messaging.servicebus.disposition_status', outcome.action)
    if (error !== undefined) span.recordException(isError(error) ? error : messageOf(error))
    if (outcome.action === 'deadLetter') span.setStatus({ code: SpanStatusCode.ERROR, message: outcome.reason })
    else if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) })
  }
}
