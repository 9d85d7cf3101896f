import { sValidator } from '@hono/standard-validator'
import { errorReply, ValidationError, type FieldError } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Context, Env, MiddlewareHandler, ValidationTargets } from 'hono'
import { HTTPException } from 'hono/http-exception'
import type { Class } from '../declaration/rule-spec.js'
import type { ValidationOptions } from '../engine/run.js'
import type { RequestOptions } from '../http/check-request.js'
import { invalidOptions } from '../options.js'
import { schema, type Data } from '../schema/standard-schema.js'

type Target = keyof ValidationTargets

/** What Hono's client may send as one part of a request, and what `c.req.valid` gives for it. */
export interface ValidatedInput<Part extends Target, T> {
  in: { [Key in Part]: Part extends 'json' ? Partial<Data<T>> : { [Name in keyof Data<T>]?: string | string[] } }
  out: { [Key in Part]: Data<T> }
}

const partNames: Record<Target, string> = {
  json: 'body',
  form: 'body',
  query: 'query',
  param: 'params',
  header: 'headers',
  cookie: 'cookies',
}

const bodyTypes: Partial<Record<Target, { pattern: RegExp; name: string }>> = {
  json: { pattern: /^application\/([\w.-]+\+)?json\s*(;|$)/i, name: 'application/json' },
  form: {
    pattern: /^(multipart\/form-data|application\/x-www-form-urlencoded)\s*(;|$)/i,
    name: 'multipart/form-data or application/x-www-form-urlencoded',
  },
}

/** Hono validates `{}` in place of a body of another type, so a model of optional fields would pass with what was sent lost. */
async function refuseUnreadBody(part: Target, { req }: Context): Promise<void> {
  const expected = bodyTypes[part]
  if (!expected || expected.pattern.test(req.header('content-type') ?? '')) return
  if ((await req.arrayBuffer()).byteLength === 0) return
  throw new HTTPException(415, { message: `The body's Content-Type must be ${expected.name}` })
}

function toFieldError({ path = [], message, code }: StandardSchemaV1.Issue & { code?: string }): FieldError {
  const keys = (path as (string | number)[]).map((key) => String(key).replaceAll('~', '~0').replaceAll('/', '~1'))
  return { field: keys.join('/'), validationMessage: message, code }
}

/**
 * Hono's standard validator for a class. It converts text in every part but `json`, and answers invalid data with 422 and
 * the error body. A body of another content type gets 415. For a model, `c.req.valid(part)` is the parsed instance.
 */
export function modelValidator<Part extends Target, T, E extends Env = Env, Path extends string = string>(
  part: Part,
  model: Class<T>,
  options: RequestOptions<Context> = {},
): MiddlewareHandler<E, Path, ValidatedInput<Part, T>> {
  if (!Object.hasOwn(partNames, part)) {
    throw invalidOptions(`"${part}" is no part of a request. Choose from: ${Object.keys(partNames).join(', ')}`)
  }
  const create = (given: ValidationOptions): MiddlewareHandler =>
    sValidator(part, schema(model, { fromText: part !== 'json', ...given }), (result, context) => {
      if (result.success) return undefined
      const message = `Validation failed for the request's ${partNames[part]}`
      const error = new ValidationError(message, result.error.map(toFieldError))
      return context.json(errorReply(error, context.req.raw).body, 422)
    }) as unknown as MiddlewareHandler
  // Made in either case, so that a class without rules fails when the route is set up.
  const fixed = create(typeof options === 'function' ? {} : options)
  const middleware: MiddlewareHandler = async (context, next) => {
    await refuseUnreadBody(part, context)
    return (typeof options === 'function' ? create(options(context)) : fixed)(context, next)
  }
  return middleware
}
