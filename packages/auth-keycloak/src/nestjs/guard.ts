import type { IncomingMessage } from 'node:http'
import { errorReply } from '@keelson/core'
import { Dependencies, HttpException, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common'
import type { HttpAdapterHost } from '@nestjs/core'
import type { KeycloakAuth } from '../auth.js'
import { authError } from '../errors.js'
import { optionalGate, requireRefusal, requiringGate, type Gate } from '../http/gate.js'
import { isPreflight, type Incoming } from '../http/incoming.js'
import type { TokenPlaces } from '../http/token-places.js'
import type { KeycloakUser } from '../tokens/user.js'
import { accessOf, methodsOf, type Owner } from './marks.js'

type PlatformRequest = Incoming & { raw?: IncomingMessage; user?: unknown }

/** The request behind a call: that of a route, or the `req` in a GraphQL context. Other transports have none. */
function requestOf(context: ExecutionContext): PlatformRequest | undefined {
  const type = context.getType<string>()
  if (type === 'http') return context.switchToHttp().getRequest<PlatformRequest>()
  const { req } = (type === 'graphql' && context.getArgByIndex<{ req?: Partial<PlatformRequest> } | undefined>(2)) || {}
  return req?.headers ? (req as PlatformRequest) : undefined
}

interface Admission {
  owner: unknown
  handler: unknown
  user: KeycloakUser | undefined
}

/** By request. One request can call several handlers, and to pass the guard of one says nothing of another. */
const admissions = new WeakMap<object, Admission[]>()

const isFor = (context: ExecutionContext, { owner, handler }: Admission): boolean =>
  owner === context.getClass() && handler === context.getHandler()

export function admissionOf(context: ExecutionContext): Admission | undefined {
  const request = requestOf(context)
  return request && admissions.get(request)?.find((each) => isFor(context, each))
}

function admit(context: ExecutionContext, request: PlatformRequest, user: KeycloakUser | undefined): void {
  if (user) request.user = user
  const others = admissions.get(request)?.filter((each) => !isFor(context, each)) ?? []
  admissions.set(request, [...others, { owner: context.getClass(), handler: context.getHandler(), user }])
}

/** Decides each call by the marks of its handler. */
export class Gatekeeper implements CanActivate {
  readonly #auth: KeycloakAuth<string>
  readonly #places: TokenPlaces | undefined
  readonly #adapterHost: HttpAdapterHost
  readonly #gates = new Map<Owner, Map<object, Gate<KeycloakUser | undefined>[]>>()

  constructor(auth: KeycloakAuth<string>, places: TokenPlaces | undefined, adapterHost: HttpAdapterHost) {
    this.#auth = auth
    this.#places = places
    this.#adapterHost = adapterHost
  }

  /** The gates that a call must pass, and none for a public one. It throws for marks that are wrong. */
  gatesOf(owner: Owner, handler: object): Gate<KeycloakUser | undefined>[] {
    const known = this.#gates.get(owner)?.get(handler)
    if (known) return known
    const keys = [...methodsOf(owner)].flatMap(([key, method]) => (method === handler ? [key] : []))
    if (keys.length === 0) {
      throw authError('MISCONFIGURED', `A handler of ${owner.name} is none of its methods, so its access is unknown`)
    }
    const gates = keys.flatMap((key) => this.#createGates(owner, key))
    this.#gates.set(owner, (this.#gates.get(owner) ?? new Map<object, typeof gates>()).set(handler, gates))
    return gates
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const gates = this.gatesOf(context.getClass() as Owner, context.getHandler())
    if (gates.length === 0) return true
    const request = requestOf(context)
    if (!request) return false
    const isRoute = context.getType() === 'http'
    // A marked route is guarded twice. A GraphQL request may last as long as its socket, so there each call is checked.
    if (isRoute && admissionOf(context)) return true
    // Where CORS is enabled it has answered already. What is left would run an `@All` route with no user.
    if (isRoute && isPreflight(request)) throw new HttpException('', 204)
    let user: KeycloakUser | undefined
    try {
      for (const gate of gates) user = await gate(request, request.raw ?? request)
    } catch (error) {
      requireRefusal(error)
      throw this.#toException(error, request, isRoute ? context.switchToHttp().getResponse() : undefined)
    }
    admit(context, request, user)
    return true
  }

  #createGates(owner: Owner, key: PropertyKey): Gate<KeycloakUser | undefined>[] {
    const { kind, requirements, places = this.#places } = accessOf(owner, key)
    if (kind === 'Public') return []
    if (kind === 'OptionalAuth') return [optionalGate(this.#auth, places)]
    if (requirements.length === 0) return [requiringGate(this.#auth, undefined, places)]
    return requirements.map((requirement) => requiringGate(this.#auth, requirement, places))
  }

  /** Nest sends its own exception's body as it is, so a refusal looks the same with the host and without. */
  #toException(error: unknown, request: PlatformRequest, response: unknown): HttpException {
    const { status, headers, body } = errorReply(error, request.raw ?? request)
    for (const [name, value] of response ? Object.entries(headers) : []) {
      this.#adapterHost.httpAdapter.setHeader(response, name, value)
    }
    return new HttpException(body, status, { cause: error })
  }
}

/** What `@Auth` adds to its target. Without `AuthModule` Nest cannot make it, so a requirement is never only decoration. */
export class AuthModuleGuard implements CanActivate {
  constructor(private readonly gatekeeper: Gatekeeper) {}

  canActivate(context: ExecutionContext): Promise<boolean> {
    return this.gatekeeper.canActivate(context)
  }
}

export const gatekeeperToken = 'AuthModule.forRoot() of @keelson/auth-keycloak/nestjs'

Injectable()(AuthModuleGuard)
Dependencies(gatekeeperToken)(AuthModuleGuard)
