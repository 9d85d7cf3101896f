import { errorReply } from '@keelson/core'
import type { Request, RequestHandler } from 'express'
import { createRequestCheck, type RequestClasses, type RequestOptions } from '../http/check-request.js'
import type { Data } from '../schema/standard-schema.js'

/** Middleware that answers 422, or passes the request on with its parts parsed. Parse the body first. */
export function validateRequest<Body = unknown, Query = Request['query'], Params = Record<string, string>>(
  classes: RequestClasses<Body, Query, Params>,
  options?: RequestOptions<Request>,
): RequestHandler<Data<Params>, unknown, Data<Body>, Data<Query>> {
  const check = createRequestCheck(classes, options)
  return (request, response, next) => {
    check(request as unknown as Request)
      .then(({ parts, error }) => {
        if (error) return void response.status(422).json(errorReply(error, request).body)
        // In Express 5 the query is a getter, which cannot be assigned to.
        for (const [name, value] of Object.entries(parts))
          Object.defineProperty(request, name, { value, writable: true, configurable: true, enumerable: true })
        next()
      })
      .catch(next)
  }
}
