import { AsyncLocalStorage } from 'node:async_hooks'
import { errorReply, ValidationError } from '@keelson/core'
import { HttpException } from '@nestjs/common'
import type { ArgumentMetadata, CallHandler, ExecutionContext, NestInterceptor, PipeTransform } from '@nestjs/common'
import type { Class } from '../declaration/rule-spec.js'
import type { ValidationOptions } from '../engine/run.js'
import { createRequestCheck, type Parts, type RequestOptions } from '../http/check-request.js'
import { hasRules, type Parameter, type Part, type Route } from './routes.js'

type Request = Parts & { headers?: { 'content-type'?: string }; raw?: object }
type Argument = Pick<Parameter, 'part' | 'key'> & { type: Class }

/** One call of a route. Its arguments are parsed together, so that one answer names every fault. */
interface Call {
  request: Request
  models: Argument[]
  values?: Promise<unknown[]>
}

const partsByType: Partial<Record<string, Part>> = { param: 'params', query: 'query', body: 'body' }

function valueOf(request: Request, { part, key }: Argument): unknown {
  return key === undefined ? request[part] : (request[part] as Record<string, unknown> | null | undefined)?.[key]
}

async function parseAll(
  request: Request,
  given: [Argument, unknown][],
  options: ValidationOptions,
): Promise<unknown[]> {
  const values: unknown[] = []
  const failures: [Argument, ValidationError][] = []
  for (const [argument, value] of given) {
    const { part, type } = argument
    const { parts, error } = await createRequestCheck(
      { [part]: type },
      options,
    )({ headers: request.headers, [part]: value })
    values.push(parts[part])
    if (error) failures.push([argument, error])
  }
  if (failures.length === 0) return values
  const names = [...new Set(failures.map(([{ part }]) => part))].join(' and ')
  const fieldErrors = failures.flatMap(([{ key }, { fieldErrors }]) =>
    fieldErrors.map((each) => ({ ...each, field: [key, each.field].filter(Boolean).join('/') })),
  )
  const cause = new ValidationError(`Validation failed for the request's ${names}`, fieldErrors)
  // Nest sends its own exception's body as it is, so the answer is the same with the host and without.
  throw new HttpException(errorReply(cause, request.raw ?? request).body, 422, { cause })
}

/**
 * Parses each parameter whose type has rules. Nest tells a pipe nothing of the request, so this is an interceptor too,
 * which notes it. The parsing is left to the pipe, because only by then has an upload's interceptor read the form.
 */
export class ModelPipe implements PipeTransform, NestInterceptor {
  readonly #options: RequestOptions<never>
  readonly #calls = new AsyncLocalStorage<Call | undefined>()
  readonly #models = new Map<object, Map<object, Argument[]>>()

  constructor(routes: readonly Route[], options: RequestOptions<never>) {
    this.#options = options
    for (const { controller, handler, parameters } of routes) {
      const models = parameters.flatMap(({ part, key, type }) => (hasRules(type) ? { part, key, type } : []))
      const known = this.#models.get(controller) ?? new Map<object, Argument[]>()
      if (models.length > 0) this.#models.set(controller, known.set(handler, models))
    }
  }

  intercept(context: ExecutionContext, next: CallHandler): ReturnType<CallHandler['handle']> {
    const models = this.#models.get(context.getClass())?.get(context.getHandler())
    // A socket that was opened within a request keeps that one's store, whose values must not reach another call.
    if (context.getType() !== 'http') return this.#calls.run(undefined, () => next.handle())
    if (!models) return next.handle()
    return this.#calls.run({ request: context.switchToHttp().getRequest<Request>(), models }, () => next.handle())
  }

  async transform(value: unknown, { type, data, metatype }: ArgumentMetadata): Promise<unknown> {
    const part = partsByType[type]
    if (!part || !hasRules(metatype)) return value
    const argument: Argument = { part, key: data || undefined, type: metatype }
    const call = this.#calls.getStore()
    const index =
      call?.models.findIndex((each) => each.part === part && each.key === argument.key && each.type === metatype) ?? -1
    if (!call || index < 0) {
      // A call of another transport, which has no request to make options from.
      const [parsed] = await parseAll({}, [[argument, value]], typeof this.#options === 'function' ? {} : this.#options)
      return parsed
    }
    call.values ??= this.#parseCall(call)
    return (await call.values)[index]
  }

  async #parseCall({ request, models }: Call): Promise<unknown[]> {
    const options = typeof this.#options === 'function' ? this.#options(request as never) : this.#options
    return parseAll(
      request,
      models.map((argument) => [argument, valueOf(request, argument)]),
      options,
    )
  }
}
