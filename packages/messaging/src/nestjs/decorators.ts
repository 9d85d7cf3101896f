import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Bus } from '../bus/bus.js'
import type { BatchOptions, HandlerOptions } from '../bus/processor/handler-options.js'
import type { BatchHandler, Handler } from '../bus/processor/handler.js'
import type { Entity, Schema } from '../model/entities/entities.js'
import { messagingError } from '../model/errors.js'

type Source<Body extends Schema, Reply extends Schema | undefined = Schema | undefined> = Entity<
  'queue' | 'subscription',
  Body,
  Reply
>
type Output<Body extends Schema> = StandardSchemaV1.InferOutput<Body>

/** Goes on a method of a provider or controller. A method that does not fit the entity's messages fails to compile. */
export type HandlerDecorator<Expected> = <Method extends Expected>(
  prototype: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
) => void

/** Calls the decorated method, on an instance that Nest provides. */
export type Invoke = (...args: unknown[]) => never

export interface Declaration {
  key: string | symbol
  register(bus: Bus, invoke: Invoke): void
}

// By prototype, since a decorator that wraps the method would drop what is kept on the function.
const declarations = new WeakMap<object, Declaration[]>()

/** The handlers of a class. An overriding method keeps those of its parent, unless it declares its own. */
export function declarationsOf(prototype: object | null): Declaration[] {
  if (prototype === null) return []
  const own = declarations.get(prototype) ?? []
  const inherited = declarationsOf(Object.getPrototypeOf(prototype) as object | null)
  return [...inherited.filter(({ key }) => !own.some((each) => each.key === key)), ...own]
}

function declaring<Expected>(register: Declaration['register']): HandlerDecorator<Expected> {
  return (prototype, key, descriptor) => {
    if (typeof prototype === 'function' || typeof descriptor?.value !== 'function') {
      throw messagingError(
        'INVALID_STATE',
        'A handler decorator goes on an instance method, with experimentalDecorators',
      )
    }
    declarations.set(prototype, [...(declarations.get(prototype) ?? []), { key, register }])
  }
}

/** Makes a method the entity's handler, as `bus.handle` does. It runs only where `MessagingModule` is imported. */
export function Handle<Body extends Schema, Reply extends Schema | undefined>(
  entity: Source<Body, Reply>,
  options?: HandlerOptions,
): HandlerDecorator<Handler<Output<Body>, Reply extends Schema ? StandardSchemaV1.InferInput<Reply> : void>> {
  return declaring((bus, invoke) => bus.handle(entity, invoke, options))
}

/** Makes a method take several messages at once, as `bus.handleBatch` does. */
export function HandleBatch<Body extends Schema>(
  entity: Source<Body, undefined>,
  options?: BatchOptions,
): HandlerDecorator<BatchHandler<Output<Body>>> {
  return declaring((bus, invoke) => bus.handleBatch(entity, invoke, options))
}

/** Makes a method the handler of the entity's dead letters, as `bus.handleDeadLetters` does. */
export function HandleDeadLetters<Body extends Schema>(
  entity: Source<Body>,
  options?: HandlerOptions,
): HandlerDecorator<Handler<Output<Body> | undefined>> {
  return declaring((bus, invoke) => bus.handleDeadLetters(entity, invoke, options))
}
