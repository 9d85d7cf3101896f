import { ValidationError, type FieldError } from '@keelson/core/portable'
import type { Class } from '../declaration/rule-spec.js'
import { awaitRules } from '../engine/async-rules.js'
import { checkValidationOptions, concludeOrThrow, toFieldErrors } from '../engine/execute.js'
import { requirePlan } from '../engine/plan.js'
import type { ValidationOptions } from '../engine/run.js'
import { beginClass } from '../engine/validate.js'
import { checkOptionNames } from '../options.js'

/** The classes against which a request's body, query and path parameters are checked. */
export interface RequestClasses<Body, Query, Params> {
  body?: Class<Body>
  query?: Class<Query>
  params?: Class<Params>
}

/** Options, or a function that makes them for each request, such as to choose a language or pass services. */
export type RequestOptions<Request> = ValidationOptions | ((request: Request) => ValidationOptions)

export type Parts = Partial<Record<'params' | 'query' | 'body', unknown>>

export interface Verdict {
  /** The parts that have a class, parsed for a model, and otherwise with their text converted. */
  parts: Parts
  error?: ValidationError
}

const formType = /^\s*(application\/x-www-form-urlencoded|multipart\/form-data)\s*(;|$)/i

/** Checks the classes at once, so that one without rules fails when the route is set up. */
export function createRequestCheck<Request extends Parts & { headers?: { 'content-type'?: string } }>(
  classes: RequestClasses<unknown, unknown, unknown>,
  given: RequestOptions<Request> = {},
): (request: Request) => Promise<Verdict> {
  checkOptionNames('validateRequest', classes, ['params', 'query', 'body'])
  if (typeof given !== 'function') checkValidationOptions(given)
  const names = (['params', 'query', 'body'] as const).filter((name) => name in classes)
  for (const name of names) requirePlan(classes[name])

  return async (request) => {
    const options = typeof given === 'function' ? given(request) : given
    const [parts, failed, fieldErrors]: [Parts, string[], FieldError[]] = [{}, [], []]
    for (const name of names) {
      const fromText = name !== 'body' || (options?.fromText ?? formType.test(request.headers?.['content-type'] ?? ''))
      const run = beginClass(requirePlan(classes[name]), request[name], Object.assign({}, options, { fromText }))
      parts[name] = run.output
      if (run.deferred) await awaitRules(run)
      const { isValid, errors } = concludeOrThrow(run)
      if (isValid) continue
      failed.push(name)
      fieldErrors.push(...toFieldErrors(errors))
    }
    return {
      parts,
      error:
        failed.length > 0
          ? new ValidationError(`Validation failed for the request's ${failed.join(' and ')}`, fieldErrors)
          : undefined,
    }
  }
}
