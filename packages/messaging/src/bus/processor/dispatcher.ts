import { counter, histogram, isError, isKeelsonError, messageOf, withSpan, type Logger } from '@keelson/core'
import { propagation, ROOT_CONTEXT, SpanKind, SpanStatusCode, type Context, type Span } from '@opentelemetry/api'
import type { Entity } from '../../model/entities/entities.js'
import { sameName } from '../../model/entities/entity-path.js'
import { decodeBody } from '../../model/messages/body.js'
import { propertyNames, type Properties } from '../../model/messages/properties.js'
import type { Serializer } from '../../model/messages/serializer.js'
import { awaitsReply } from '../../model/messages/received-message.js'
import type { Replier } from '../requests/replier.js'
import type { Verdict } from './circuit-breaker.js'
import { classifyFailure } from './classify-failure.js'
import type { Delivery } from './delivery.js'
import { describeFailure, failureOutcome } from './failure-outcome.js'
import type { ProcessorOptions } from './handler-options.js'
import type { Binding, MessageContext } from './handler.js'
import { abandon, complete, deadLetter, isOutcome, type Outcome } from '../../model/outcomes.js'

export interface Decision {
  outcome: Outcome
  verdict: Verdict
  /** What the handler threw. */
  error?: unknown
}

export interface DispatcherOptions {
  entity: Entity
  deadLetters: boolean
  /** By message type. The key `undefined` takes every other message. */
  bindings: ReadonlyMap<string | undefined, Binding>
  options: ProcessorOptions
  limitIsKnown: boolean
  serializer: Serializer
  replier: Replier
  logger: Logger
}

const processed = counter('keelson.messaging.processed', {
  description: 'Messages handled, by outcome',
  unit: '{message}',
})
const duration = histogram('messaging.process.duration', { description: 'Time spent handling a message', unit: 's' })

const neutral = (outcome: Outcome): Decision => ({ outcome, verdict: 'neutral' })

function traceParent(properties: Properties): Context {
  const foreign = properties['Diagnostic-Id']
  return propagation.extract(ROOT_CONTEXT, foreign && !properties.traceparent ? { traceparent: foreign } : properties)
}

/** Takes a message to its handler and decides how it is settled. */
export class Dispatcher {
  readonly #setup: DispatcherOptions
  readonly #attributes: Record<string, string>

  constructor(setup: DispatcherOptions) {
    this.#setup = setup
    this.#attributes = { 'messaging.system': 'servicebus', 'messaging.destination.name': setup.entity.path }
  }

  /** Never rejects. */
  dispatch(delivery: Delivery): Promise<Decision> {
    const { context } = delivery
    const attributes = {
      ...this.#attributes,
      'messaging.message.id': context.messageId,
      'messaging.servicebus.message.delivery_count': context.deliveryCount,
    }
    const spanOptions = { kind: SpanKind.CONSUMER, attributes, parent: traceParent(context.properties) }
    return withSpan(`process ${context.entityPath}`, spanOptions, async (span) => {
      const started = performance.now()
      const decision = await this.#decide(delivery)
      if (delivery.outcome) decision.outcome = delivery.outcome
      await this.#tellWaitingCaller(context, decision)
      this.#record(span, decision, performance.now() - started)
      return decision
    })
  }

  async #decide(delivery: Delivery): Promise<Decision> {
    const { bindings, serializer, deadLetters, logger } = this.#setup
    const { context } = delivery
    const stamped = deadLetters ? undefined : this.#obeyStamps(context.properties)
    if (stamped) return neutral(stamped)

    const type = context.properties[propertyNames.messageType] ?? context.subject
    const binding = (typeof type === 'string' ? bindings.get(type) : undefined) ?? bindings.get(undefined)
    if (!binding) {
      const known = [...bindings.keys()].join(', ')
      return neutral(
        deadLetter(
          'UnknownMessageType',
          `No handler takes the type ${JSON.stringify(type ?? null)}. Handled here: ${known}`,
        ),
      )
    }

    let body: unknown
    try {
      body = await decodeBody(context.bytes, context.contentType, serializer, binding.schema)
    } catch (error) {
      // A schema's async rule may depend on something that is down, which is no fault of the message.
      if (classifyFailure(error)) return this.#afterThrow(delivery, error)
      // What is already dead has nowhere to go, so its handler gets it without a body.
      if (!deadLetters) {
        logger.error(
          { err: error, entity: context.entityPath },
          `An error occurred while deserializing message ${context.messageId}`,
        )
        return neutral(deadLetter('PoisonMessage', messageOf(error)))
      }
    }

    try {
      const result = await binding.handler(body, context)
      return await this.#afterReturn(delivery, binding, result)
    } catch (error) {
      return this.#afterThrow(delivery, error)
    }
  }

  /** A replay for a sibling subscription is skipped, and a seeded test message never reaches a handler. */
  #obeyStamps(properties: Properties): Outcome | undefined {
    const { entity } = this.#setup
    const replayFor = properties[propertyNames.replayFor]
    if (entity.topic && typeof replayFor === 'string' && !sameName(replayFor, entity.path)) {
      if (replayFor.toLowerCase().startsWith(`${entity.topic.path.toLowerCase()}/subscriptions/`)) return complete()
    }
    const seedReason = properties[propertyNames.seedReason]
    return typeof seedReason === 'string' ? deadLetter(seedReason, 'A seeded test message') : undefined
  }

  async #afterReturn(delivery: Delivery, { reply }: Binding, result: unknown): Promise<Decision> {
    const { context } = delivery
    const { options, replier, logger } = this.#setup
    const answers = reply !== undefined && !isOutcome(result)
    if (answers && awaitsReply(context)) {
      try {
        await replier.answer(context, result, reply)
      } catch (error) {
        // The work is done, so another delivery would do it twice.
        return { outcome: deadLetter('ReplyFailed', describeFailure(error)), verdict: 'neutral', error }
      }
    }
    let outcome =
      delivery.outcome ?? (isOutcome(result) ? result : options.autoComplete || answers ? complete() : undefined)
    if (!outcome) {
      logger.warn(
        { entity: context.entityPath },
        `The handler did not settle message ${context.messageId} and autoComplete is off, so it is abandoned.`,
      )
      outcome = abandon()
    }
    return { outcome, verdict: outcome.action === 'complete' ? 'success' : 'neutral' }
  }

  async #afterThrow(delivery: Delivery, error: unknown): Promise<Decision> {
    const { context } = delivery
    const { options, limitIsKnown, logger } = this.#setup
    if (delivery.interrupted) return neutral(abandon())
    const fields = { entity: context.entityPath, messageId: context.messageId }
    const isRequest = awaitsReply(context) && !this.#setup.deadLetters
    if (isRequest && isKeelsonError(error) && error.kind !== 'unavailable' && error.kind !== 'internal') {
      // A refusal such as "not found" is the request's answer.
      return { outcome: complete(), verdict: 'neutral', error }
    }
    logger.error({ ...fields, err: error }, `An error occurred while processing events in ${context.entityPath}`)

    let dependency, chosen
    try {
      dependency = (options.classify ?? classifyFailure)(error)
      chosen = await options.onError?.(error, context)
    } catch (hookError) {
      logger.error(
        { ...fields, err: hookError },
        'The classify or onError option threw, so the default outcome applies.',
      )
    }
    // A caller that is told of a failure must not see the work done later by a retry.
    const deadLetterOnFailure = options.deadLetterOnFailure || isRequest
    const outcome = isOutcome(chosen)
      ? chosen
      : failureOutcome({ error, dependency, isLastDelivery: context.isLastDelivery, limitIsKnown, deadLetterOnFailure })
    return { outcome, verdict: dependency ? 'failure' : 'neutral', error }
  }

  async #tellWaitingCaller(context: MessageContext, { outcome, error }: Decision): Promise<void> {
    const { replier, logger, deadLetters } = this.#setup
    const failedForGood = outcome.action === 'deadLetter' || (outcome.action === 'complete' && error !== undefined)
    if (!failedForGood || deadLetters || !awaitsReply(context)) return
    await replier.fail(context, error, outcome).catch((err: unknown) => {
      logger.error(
        { err, entity: context.entityPath },
        `The caller of request ${context.messageId} could not be told that it failed.`,
      )
    })
  }

  #record(span: Span, { outcome, error }: Decision, elapsedMs: number): void {
    processed.add(1, { ...this.#attributes, outcome: outcome.action })
    duration.record(elapsedMs / 1000, this.#attributes)
    span.setAttribute('messaging.servicebus.disposition_status', outcome.action)
    if (error !== undefined) span.recordException(isError(error) ? error : messageOf(error))
    if (outcome.action === 'deadLetter') span.setStatus({ code: SpanStatusCode.ERROR, message: outcome.reason })
    else if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) })
  }
}
