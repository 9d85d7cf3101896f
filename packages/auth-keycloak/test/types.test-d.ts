import { authPlugin, createKeycloakAuth, withAuth, type KeycloakAuth, type KeycloakUser } from '@keelson/auth-keycloak'
import { defineModel, evaluate } from '@keelson/auth-keycloak/authorization'
import * as forExpress from '@keelson/auth-keycloak/express'
import * as forFastify from '@keelson/auth-keycloak/fastify'
import type { TestIssuer } from '@keelson/auth-keycloak/testing'
import type { FetchHandler, Route } from '@keelson/core'
import express, { type Request } from 'express'
import fastify from 'fastify'
import { expectTypeOf } from 'vitest'

declare const issuer: TestIssuer
declare const user: KeycloakUser
const auth = createKeycloakAuth({ ...issuer.authOptions, policies: { admins: { roles: ['admin'] } } })

void auth.authorize(user, { policy: 'admins' })
// @ts-expect-error no such policy
void auth.authorize(user, { policy: 'admns' })
// @ts-expect-error no policies at all
void createKeycloakAuth(issuer.authOptions).authorize(user, { policy: 'admins' })
// @ts-expect-error no such policy
forExpress.requireAuth(auth, { policy: 'admns' })
// @ts-expect-error no such policy
forFastify.requireAuth(auth, { policy: 'admns' })
// @ts-expect-error no such policy
withAuth(auth, { policy: 'admns' }, () => new Response())
// @ts-expect-error a symmetric algorithm
createKeycloakAuth({ algorithms: ['HS256'] })

const plugin = authPlugin({ policies: { admins: { roles: ['admin'] } }, configuredPolicies: ['auditors'] })
expectTypeOf(plugin).returns.toEqualTypeOf<KeycloakAuth<'admins' | 'auditors'>>()

express().get(
  '/orders/:id',
  forExpress.optionalAuth(auth),
  forExpress.requireAuth(auth, { policy: 'admins' }),
  (request) => {
    expectTypeOf(request.params.id).toEqualTypeOf<string>()
    expectTypeOf(request.user?.roles).toEqualTypeOf<readonly string[] | undefined>()
    expectTypeOf(forExpress.userOf(request)).toEqualTypeOf<KeycloakUser>()
  },
)

fastify()
  .addHook('onRequest', forFastify.optionalAuth(auth))
  .get<{ Params: { id: string } }>(
    '/orders/:id',
    { onRequest: forFastify.requireAuth(auth, { policy: 'admins' }) },
    (request) => {
      expectTypeOf(request.params.id).toEqualTypeOf<string>()
      expectTypeOf(request.user).toEqualTypeOf<KeycloakUser | undefined>()
      expectTypeOf(forFastify.userOf(request)).toEqualTypeOf<KeycloakUser>()
    },
  )

forExpress.requireAuth(auth, { permissionFor: ({ params }) => ({ resource: params.id, scope: 'read' }) })
forExpress.requireAuth(auth, {
  policy: 'admins',
  check: ({ subject }, request: Request<{ id: string }>) => request.params.id === subject,
})
forFastify.requireAuth(auth, { check: ({ subject }, { params }) => params.id === subject })
withAuth(auth, { check: (_user, request) => request.headers.has('x-site') }, () => new Response())
// @ts-expect-error a check gives a boolean
forExpress.requireAuth(auth, { check: ({ subject }) => subject })
// @ts-expect-error client roles are listed by client
forExpress.requireAuth(auth, { clientRoles: ['admin'] })

expectTypeOf(withAuth(auth, {}, (_request, { subject }) => new Response(subject))).toExtend<FetchHandler>()
export const route: Route = {
  method: 'GET',
  path: '/orders/:id',
  handle: withAuth(auth, { policy: 'admins' }, (_request, _user, params) => new Response(params.id)),
}

evaluate(defineModel({}), user, { resource: 'orders' })
// @ts-expect-error a role policy needs roles
defineModel({ policies: [{ type: 'role', name: 'admins' }] })
