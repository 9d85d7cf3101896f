import { requireAuth, userOf } from '@keelson/auth-keycloak/hono'
import { Hono } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { cors } from 'hono/cors'
import { expect, test } from 'vitest'
import { setUp } from './support/issuer.js'

test('a preflight is answered by cors or with 204, and never by a guarded handler', async () => {
  const { auth } = await setUp()
  const app = new Hono().use('/cors', cors()).all('*', requireAuth(auth), (context) => context.text('reached'))
  const headers = { origin: 'https://shop.test', 'access-control-request-method': 'POST' }
  const answer = async (path) => {
    const response = await app.request(path, { method: 'OPTIONS', headers })
    return [response.status, response.headers.get('access-control-allow-origin')]
  }
  expect([await answer('/cors'), await answer('/other')]).toEqual([
    [204, '*'],
    [204, null],
  ])
  const refusal = await app.request('/cors')
  expect([refusal.status, refusal.headers.get('access-control-allow-origin')]).toEqual([401, '*'])
})

test("a check gets Hono's context, and the user outlasts a middleware that replaces the request", async () => {
  const { auth, issuer } = await setUp()
  const own = requireAuth(auth, { check: (user, context) => user.username === context.req.param('name') })
  const app = new Hono().post('/:name', own, bodyLimit({ maxSize: 10 }), (context) =>
    context.text(userOf(context).username),
  )
  const headers = { authorization: `Bearer ${await issuer.token({ username: 'ann' })}` }
  const post = (path) => app.request(path, { method: 'POST', headers, body: new Blob(['a']).stream(), duplex: 'half' })
  expect([await (await post('/ann')).text(), (await post('/bob')).status]).toEqual(['ann', 403])
})
