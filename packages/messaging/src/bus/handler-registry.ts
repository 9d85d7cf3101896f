import { isDeepStrictEqual } from 'node:util'
import { checkOptions } from '@keelson/core'
import type { Entity } from '../model/entities/entities.js'
import { messagingError } from '../model/errors.js'
import { handlerOptionsSchema, type HandlerOptions } from './processor/handler-options.js'
import type { Binding, Handler } from './processor/handler.js'

/** The handlers of one entity, or of its dead-letter queue. */
export interface Registration {
  entity: Entity
  deadLetters: boolean
  bindings: Map<string | undefined, Binding>
  options?: HandlerOptions
}

export class HandlerRegistry {
  readonly #registrations = new Map<string, Registration>()

  add(entity: Entity, deadLetters: boolean, handler: Handler<unknown, unknown>, given?: HandlerOptions): void {
    const { path, type, schema } = entity
    if (entity.kind === 'topic')
      throw messagingError('INVALID_ENTITY', `Topic "${path}" cannot be received from: handle one of its subscriptions`)
    if (typeof handler !== 'function')
      throw messagingError('INVALID_ENTITY', `The handler of "${path}" must be a function`)
    const options = given && checkOptions(`the handler of "${path}"`, handlerOptionsSchema, given)
    const key = `${path.toLowerCase()} ${deadLetters}`
    const registration: Registration = this.#registrations.get(key) ?? { entity, deadLetters, bindings: new Map() }
    if (registration.bindings.has(type))
      throw messagingError('INVALID_STATE', `"${path}" already has a handler${type ? ` for ${type}` : ''}`)
    if (options && registration.options && !isDeepStrictEqual(options, registration.options)) {
      throw messagingError(
        'INVALID_STATE',
        `The handlers of "${path}" share their options, but were given different ones. Give them once.`,
      )
    }
    registration.options ??= options
    registration.bindings.set(type, { handler, schema, reply: deadLetters ? undefined : entity.reply })
    this.#registrations.set(key, registration)
  }

  list(): Registration[] {
    return [...this.#registrations.values()]
  }
}
