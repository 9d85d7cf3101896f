import { once } from 'node:events'
import { createServer, request as send } from 'node:http'
import fastifyCors from '@fastify/cors'
import { createGuard, expirySignal, guardUpgrade, withAuth } from '@keelson/auth-keycloak'
import * as forExpress from '@keelson/auth-keycloak/express'
import * as forFastify from '@keelson/auth-keycloak/fastify'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import { startHost } from '@keelson/host'
import { hostMiddleware } from '@keelson/host/express'
import cors from 'cors'
import express5 from 'express'
import express4 from 'express4'
import fastify from 'fastify'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { outcome, serve, setUp } from './support/issuer.js'

const origin = 'https://app.example.com'
const preflight = { origin, 'access-control-request-method': 'PUT' }

async function ask(url, headers = preflight, method = 'OPTIONS') {
  const [response] = await once(send(url, { method, headers }).end(), 'response')
  response.resume()
  return [response.statusCode, response.headers['access-control-allow-origin']]
}

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('a preflight on %s', (_name, express) => {
  const allow = (_request, response) => response.set('access-control-allow-origin', origin).sendStatus(204)

  test.each([
    ['cors after the guard', (app, guard) => app.use(guard, express.json(), cors({ origin }))],
    ['cors on a path', (app, guard) => app.use(guard).use('/api', cors({ origin })).use('/other', cors())],
    ['cors in a router', (app, guard) => app.use('/api', guard, express.Router().use('/orders', cors({ origin })))],
    ['cors on the route', (app, guard) => app.all('/api/orders', guard, cors({ origin }))],
    ['a handler for OPTIONS', (app, guard) => app.use(guard).options('/api/orders', allow)],
    ['a guarded handler for OPTIONS', (app, guard) => app.options('/api/orders', guard, allow)],
    [
      'headers set before the guard',
      (app, guard) =>
        app.use(
          (_request, response, next) => void (response.set('access-control-allow-origin', origin) && next()),
          guard,
        ),
    ],
  ])('is answered by %s', async (_title, mount) => {
    const app = express()
    mount(app, forExpress.requireAuth((await setUp()).auth))
    expect(await ask(`${await serve(app)}/api/orders?page=1`)).toEqual([204, origin])
  })

  test.each([false, true])(
    'never runs a handler that also serves other methods, with the host: %s',
    async (withHost) => {
      const guard = forExpress.requireAuth((await setUp()).auth)
      const handler = vi.fn((_request, response) => response.end())
      const config = await loadConfig({ directory: import.meta.dirname, env: {}, argv: [] })
      const host = await startHost({ config, logger: silentLogger }, () => ({}))
      onTestFinished(() => host.close())
      const app = express()
      if (withHost) app.use(hostMiddleware(host))
      app.all('/route', guard, handler).use(guard)
      app.all('/all', handler).use('/mounted', handler).use(express.Router().all('/router', handler))
      const url = await serve(app)
      for (const path of ['route', 'all', 'mounted', 'router'])
        expect(await ask(`${url}/${path}`)).toEqual([204, undefined])
      expect(await ask(`${url}/all`, { origin })).toEqual([401, undefined])
      expect(await ask(`${url}/all`, preflight, 'GET')).toEqual([401, undefined])
      expect(handler).not.toHaveBeenCalled()
    },
  )

  test('never runs a shared handler that an instrumentation has wrapped', async () => {
    const guard = forExpress.requireAuth((await setUp()).auth)
    const handler = vi.fn((_request, response) => response.end())
    const app = express()
    for (const layer of app.route('/wrapped').get(guard, handler).options(guard, handler).stack) {
      const { handle } = layer
      layer.handle = (request, response, next) => handle(request, response, next)
    }
    expect(await ask(`${await serve(app)}/wrapped`)).toEqual([204, undefined])
    expect(handler).not.toHaveBeenCalled()
  })

  test("what a check throws goes to the application's error handler", async () => {
    const { auth, issuer } = await setUp()
    const app = express().use(forExpress.requireAuth(auth, { check: () => Promise.reject(new Error('no database')) }))
    app.use((error, _request, response, _next) => response.status(502).end(error.message))
    const response = await fetch(await serve(app), { headers: { authorization: `Bearer ${await issuer.token()}` } })
    expect([response.status, await response.text()]).toEqual([502, 'no database'])
  })
})

test('a preflight reaches @fastify/cors behind the guard, and no other handler of Fastify or Fetch', async () => {
  const { auth } = await setUp()
  const handler = vi.fn(async () => new Response())
  const start = async (withCors) => {
    const app = fastify().addHook('onRequest', forFastify.requireAuth(auth))
    onTestFinished(() => app.close())
    if (withCors) await app.register(fastifyCors, { origin })
    app.put('/orders', handler).all('/all', handler).setNotFoundHandler(handler)
    return app.listen({ port: 0, host: '127.0.0.1' })
  }
  expect(await ask(`${await start(true)}/orders`)).toEqual([204, origin])
  const bare = await start(false)
  for (const path of ['all', 'nothing']) expect(await ask(`${bare}/${path}`)).toEqual([204, undefined])
  const request = new Request('http://localhost/', { method: 'OPTIONS', headers: preflight })
  expect((await withAuth(auth, {}, handler)(request)).status).toBe(204)
  expect(handler).not.toHaveBeenCalled()
})

describe('a token outside the Authorization header', () => {
  const places = { cookie: 'token', query: 'access_token', trustedOrigins: [origin] }

  test('counts only where the guard was told to look', async () => {
    const { auth, issuer } = await setUp()
    const [ann, bob] = [await issuer.token({ username: 'ann' }), await issuer.token({ username: 'bob' })]
    const get = (query, headers = {}) => new Request(`http://localhost/${query}`, { headers })
    const nameOf = async (request) => (await createGuard(auth, {}, places)(request)).username
    expect(await nameOf(get('', { cookie: `my_token=${bob}; token="${ann}"` }))).toBe('ann')
    expect(await nameOf(get(`?access_token=${ann}`, { cookie: `token=${bob}` }))).toBe('ann')
    expect(await nameOf(get(`?access_token=${bob}`, { authorization: `Bearer ${ann}` }))).toBe('ann')
    expect(await outcome(nameOf(get('', { cookie: `token=${bob}; token=${ann}` })))).toBe('malformed')
    expect(await outcome(nameOf(get('', { cookie: 'token=' })))).toBe('missing')
    expect(await outcome(createGuard(auth)(get(`?access_token=${ann}`, { cookie: `token=${ann}` })))).toBe('missing')
    expect(() => createGuard(auth, {}, { trustedOrigins: [`${origin}/`] })).toThrow('no path')
  })

  test.each([
    ['POST', { 'sec-fetch-site': 'same-origin' }, 200],
    ['POST', { 'sec-fetch-site': 'cross-site', origin }, 200],
    ['POST', {}, 200],
    ['POST', { host: 'api.example.com', origin: 'https://api.example.com' }, 200],
    ['GET', { 'sec-fetch-site': 'cross-site' }, 200],
    ['POST', { 'sec-fetch-site': 'cross-site', origin: 'https://other.example' }, 403],
    ['DELETE', { 'sec-fetch-site': 'same-site', origin: 'https://blog.example.com' }, 403],
    ['POST', { host: 'api.example.com', origin: 'https://api.example.com:8443' }, 403],
    ['POST', { origin: 'null' }, 403],
  ])('in a cookie, with %s and %j, gets %i', async (method, headers, status) => {
    const { auth, issuer } = await setUp()
    const url = await serve(
      express5().use(forExpress.requireAuth(auth, {}, places), (_request, response) => response.end()),
    )
    expect((await ask(url, { ...headers, cookie: `token=${await issuer.token()}` }, method))[0]).toBe(status)
  })

  test('opens a WebSocket, which ends when the token does', async () => {
    const { auth, issuer } = await setUp({ clockToleranceMs: 600_000 })
    const guard = guardUpgrade(auth, { roles: ['viewer'] }, { ...places, webSocketProtocol: true })
    const sockets = new WebSocketServer({ noServer: true })
    const upgrade = async (request, socket, head) => {
      const user = await guard(request, socket)
      if (!user) return
      sockets.handleUpgrade(request, socket, head, (client) => {
        expirySignal(user).addEventListener('abort', () => client.close(4401, user.username))
      })
    }
    const server = createServer().on('upgrade', (...args) => void upgrade(...args))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void server.close())
    const connect = (...args) =>
      once(new WebSocket(`ws://127.0.0.1:${server.address().port}`, ...args), 'close').then(
        ([code, reason]) => `${code} ${reason}`,
        (error) => error.message.slice(-3),
      )
    const token = await issuer.token({ username: 'ann', roles: ['viewer'], expiresInMs: 1000 })
    expect(await connect(['bearer', token])).toBe('4401 ann')
    expect(await connect({ origin, headers: { cookie: `token=${token}` } })).toBe('4401 ann')
    expect(await connect({ origin: 'https://other.example', headers: { cookie: `token=${token}` } })).toBe('403')
    expect(await connect(['bearer', await issuer.token()])).toBe('403')
    expect(await connect()).toBe('401')
  })
})
