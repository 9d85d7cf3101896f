import { createKeycloakAuth, type KeycloakUser } from '@keelson/auth-keycloak'
import { optionalAuth, requireAuth, userOf } from '@keelson/auth-keycloak/hono'
import { Hono } from 'hono'
import { expectTypeOf } from 'vitest'

const auth = createKeycloakAuth({
  url: '',
  realms: ['acme'],
  clientId: 'api',
  policies: { admins: { roles: ['admin'] } },
})

new Hono()
  .get('/open', (context) => {
    // @ts-expect-error: no guard has set a user
    void context.var.user
    return context.json(expectTypeOf(userOf(context)).toEqualTypeOf<KeycloakUser>())
  })
  .get('/orders/:id', requireAuth(auth, { policy: 'admins' }), (context) => {
    expectTypeOf(context.var.user).toEqualTypeOf<KeycloakUser>()
    expectTypeOf(context.req.param('id')).toEqualTypeOf<string>()
    return context.body(null)
  })
  .get('/shop', optionalAuth(auth), (context) => {
    expectTypeOf(context.get('user')).toEqualTypeOf<KeycloakUser | undefined>()
    return context.body(null)
  })
  .use(requireAuth(auth, { check: (user, context) => user.username === context.req.param('name') }))
  .get('/me', (context) => context.json(expectTypeOf(context.var.user).toEqualTypeOf<KeycloakUser>()))

// @ts-expect-error: there is no such policy
requireAuth(auth, { policy: 'admnis' })
