import { errorReply } from '@keelson/core'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { createRequestCheck, type RequestClasses, type RequestOptions } from '../http/check-request.js'
import type { Data } from '../schema/standard-schema.js'

/** A `preValidation` hook that answers 422, or lets the request go on with its parts parsed. */
export function validateRequest<Body = unknown, Query = unknown, Params = unknown>(
  classes: RequestClasses<Body, Query, Params>,
  options?: RequestOptions<FastifyRequest>,
): (
  request: FastifyRequest<{ Body: Data<Body>; Querystring: Data<Query>; Params: Data<Params> }>,
  reply: FastifyReply,
) => Promise<unknown> {
  const check = createRequestCheck(classes, options)
  return async (request, reply) => {
    const { parts, error } = await check(request)
    if (error) return reply.code(422).send(errorReply(error, request.raw).body)
    Object.assign(request, parts)
  }
}
