import { isDeepStrictEqual } from 'node:util'
import { checkOptions } from '@keelson/core'
import { queue, type Entity } from '../model/entities/entities.js'
import { retryQueueName } from '../model/entities/entity-path.js'
import { messagingError } from '../model/errors.js'
import { batchOptionsSchema, handlerOptionsSchema, type BatchOptions } from './processor/handler-options.js'
import type { Binding } from './processor/handler.js'

/** The handlers of one entity, or of its dead-letter queue. */
export interface Registration {
  entity: Entity
  deadLetters: boolean
  bindings: Map<string | undefined, Binding>
  batches?: boolean
  options?: BatchOptions
}

export function refuseRetriesInSessions(path: string): never {
  throw messagingError(
    'INVALID_ENTITY',
    `"${path}" has sessions, whose order a delayed retry would break. Use the option backoff, which keeps it.`,
  )
}

/** A copy sent to the topic would reach every sibling, so a subscription's retries go through a queue of its own. */
export function retryQueueOf({ kind, address, settings }: Entity): Entity | undefined {
  if (kind !== 'subscription') return undefined
  const { maxDeliveryCount, lockDurationMs } = settings
  return queue(retryQueueName(address), { maxDeliveryCount, lockDurationMs, deadLetterOnExpiry: true })
}

export class HandlerRegistry {
  readonly #registrations = new Map<string, Registration>()

  add(entity: Entity, deadLetters: boolean, binding: Binding, given?: BatchOptions): void {
    const batches = 'batchHandler' in binding
    const { path, type, schema } = entity
    if (entity.kind === 'topic')
      throw messagingError('INVALID_ENTITY', `Topic "${path}" cannot be received from: handle one of its subscriptions`)
    if (typeof (binding.handler ?? binding.batchHandler) !== 'function')
      throw messagingError('INVALID_ENTITY', `The handler of "${path}" must be a function`)
    const options =
      given && checkOptions(`the handler of "${path}"`, batches ? batchOptionsSchema : handlerOptionsSchema, given)
    if (options?.retries && deadLetters)
      throw messagingError(
        'INVALID_ENTITY',
        `The dead letters of "${path}" cannot be retried later: use the option backoff`,
      )
    if (options?.retries && entity.settings.requiresSession) refuseRetriesInSessions(path)
    if (batches && entity.reply)
      throw messagingError('INVALID_ENTITY', `${type} is a request, which a batch handler cannot answer: use handle()`)
    const key = `${path.toLowerCase()} ${deadLetters}`
    const registration: Registration = this.#registrations.get(key) ?? {
      entity,
      deadLetters,
      batches,
      bindings: new Map(),
    }
    if (registration.batches !== batches)
      throw messagingError('INVALID_STATE', `The handlers of "${path}" must all take batches, or all single messages`)
    if (registration.entity.codec?.name !== entity.codec?.name)
      throw messagingError('INVALID_ENTITY', `"${path}" is described twice, with different codecs`)
    if (registration.bindings.has(type))
      throw messagingError('INVALID_STATE', `"${path}" already has a handler${type ? ` for ${type}` : ''}`)
    if (options && registration.options && !isDeepStrictEqual(options, registration.options)) {
      throw messagingError(
        'INVALID_STATE',
        `The handlers of "${path}" share their options, but were given different ones. Give them once.`,
      )
    }
    registration.options ??= options
    registration.bindings.set(type, { ...binding, schema, reply: deadLetters ? undefined : entity.reply })
    this.#registrations.set(key, registration)
  }

  get(path: string, deadLetters = false): Registration | undefined {
    return this.#registrations.get(`${path.toLowerCase()} ${deadLetters}`)
  }

  list(): Registration[] {
    return [...this.#registrations.values()]
  }
}
