import type { KeycloakAuth } from '@keelson/auth-keycloak'
import { requireAuth } from '@keelson/auth-keycloak/fastify'
import { toJsonSchema, type Data } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/fastify'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'

type Class<T> = new () => T

type Permission = `${'gateways' | 'documents' | 'credentials' | 'dead-letters'}#${'read' | 'write' | 'delete'}`

export interface RouteOptions<Body, Params> {
  summary: string
  needs: Permission
  body?: Class<Body>
  params?: Class<Params>
}

interface Route<Body, Params> {
  Body: Data<Body>
  Params: Data<Params>
  Querystring: unknown
}

type Handler<Body, Params> = (request: FastifyRequest<Route<Body, Params>>, reply: FastifyReply) => unknown

/** Every route states its permission and its classes once. The guard, the validation and the OpenAPI document follow from that. */
export class Routes {
  readonly #app: FastifyInstance
  readonly #auth: KeycloakAuth
  readonly #paths: Record<string, Record<string, object>>

  constructor(app: FastifyInstance, auth: KeycloakAuth, paths: Record<string, Record<string, object>> = {}) {
    this.#app = app
    this.#auth = auth
    this.#paths = paths
  }

  /** The same document, with routes that go into another Fastify scope. */
  within(scope: FastifyInstance): Routes {
    return new Routes(scope, this.#auth, this.#paths)
  }

  add<Body, Params>(
    method: 'GET' | 'POST' | 'PUT' | 'DELETE',
    url: string,
    options: RouteOptions<Body, Params>,
    handler: Handler<Body, Params>,
  ): void {
    const { needs, body, params } = options
    const [resource = '', scope] = needs.split('#')
    this.#app.route<Route<Body, Params>>({
      method,
      url,
      onRequest: requireAuth(this.#auth, { permissions: [{ resource, scope }] }),
      preValidation: validateRequest({ ...(body && { body }), ...(params && { params }) }, { rejectUnknown: true }),
      handler: async (request, reply) => handler(request, reply),
    })
    const path = url.replace(/:(\w+)/g, '{$1}')
    this.#paths[path] = { ...this.#paths[path], [method.toLowerCase()]: describe(options) }
  }

  openApi(): object {
    return {
      openapi: '3.1.0',
      info: { title: 'Energy platform', version: '1' },
      security: [{ bearer: [] }],
      components: { securitySchemes: { bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } } },
      paths: this.#paths,
    }
  }
}

function describe({ summary, needs, body, params }: RouteOptions<unknown, unknown>): object {
  const properties = Object.entries((params && toJsonSchema(params).properties) ?? {}) as [string, object][]
  return {
    summary,
    description: `Needs the permission ${needs}.`,
    parameters: properties.map(([name, schema]) => ({ name, in: 'path', required: true, schema })),
    requestBody: body && {
      required: true,
      content: { 'application/json': { schema: toJsonSchema(body, { rejectUnknown: true }) } },
    },
    responses: {
      '2XX': { description: 'Done' },
      default: { description: 'An error: { timestamp, message, requestId, code }' },
    },
  }
}
