import { withAuth } from '@keelson/auth-keycloak'
import * as forExpress from '@keelson/auth-keycloak/express'
import * as forFastify from '@keelson/auth-keycloak/fastify'
import * as forHono from '@keelson/auth-keycloak/hono'
import { loadConfig } from '@keelson/config'
import { requestState, silentLogger } from '@keelson/core'
import { startHost } from '@keelson/host'
import { errorMiddleware, hostMiddleware } from '@keelson/host/express'
import { hostPlugin } from '@keelson/host/fastify'
import { errorHandler, honoListener } from '@keelson/host/hono'
import { fetchListener } from '@keelson/host/node'
import express5 from 'express'
import express4 from 'express4'
import fastify from 'fastify'
import { Hono } from 'hono'
import { describe, expect, onTestFinished, test } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { onNest } from './nestjs/contract.js'
import { read, serve, setUp } from './support/issuer.js'

const guarded = { '/me': undefined, '/admin': { policy: 'admins' }, '/orders': { permissions: [read] } }

const onExpress = (express) => async (auth, host, reached) => {
  const app = express()
  if (host) app.use(hostMiddleware(host))
  for (const [path, requirement] of Object.entries(guarded)) {
    app.get(path, forExpress.requireAuth(auth, requirement), (request, response) => {
      reached.push(path)
      response.json({ name: request.user.username, same: forExpress.userOf(request) === request.user })
    })
  }
  app.get('/open', forExpress.optionalAuth(auth), (request, response) =>
    response.json({ name: request.user?.username }),
  )
  app.get('/forgotten', (request, response) => response.json(forExpress.userOf(request)))
  app.use(host ? errorMiddleware(host) : (_error, _request, response, _next) => response.sendStatus(500))
  return serve(app)
}

async function onFastify(auth, host, reached) {
  const app = fastify()
  onTestFinished(() => app.close())
  if (host) await app.register(hostPlugin, { host })
  app.addHook('onSend', () => new Promise((resolve) => setTimeout(resolve, 2)))
  for (const [path, requirement] of Object.entries(guarded)) {
    app.get(path, { onRequest: forFastify.requireAuth(auth, requirement) }, async (request) => {
      reached.push(path)
      return { name: request.user.username, same: forFastify.userOf(request) === request.user }
    })
  }
  app.get('/open', { preHandler: forFastify.optionalAuth(auth) }, async (request) => ({ name: request.user?.username }))
  app.get('/forgotten', async (request) => forFastify.userOf(request))
  return app.listen({ port: 0, host: '127.0.0.1' })
}

async function onHono(auth, host, reached) {
  const app = new Hono().onError(host ? errorHandler(host) : (_error, context) => context.body(null, 500))
  for (const [path, requirement] of Object.entries(guarded)) {
    app.get(path, forHono.requireAuth(auth, requirement), (context) => {
      reached.push(path)
      return context.json({ name: context.var.user.username, same: forHono.userOf(context) === context.var.user })
    })
  }
  app.get('/open', forHono.optionalAuth(auth), (context) => context.json({ name: context.var.user?.username }))
  app.get('/forgotten', (context) => context.json(forHono.userOf(context)))
  return serve(host ? honoListener(host, app) : fetchListener(app.fetch))
}

async function hostOf(auth) {
  const config = await loadConfig({ directory: import.meta.dirname, env: {}, argv: [] })
  const host = await startHost({ config, logger: silentLogger }, (use) => use('keycloak', auth))
  onTestFinished(() => host.close())
  return host
}

describe.each([
  ['Express 5', onExpress(express5)],
  ['Express 4', onExpress(express4)],
  ['Fastify', onFastify],
  ['Hono', onHono],
  ['Nest on Express', onNest('express', guarded)],
  ['Nest on Fastify', onNest('fastify', guarded)],
])('%s', (_name, start) => {
  async function startApp(withHost) {
    const { auth, issuer } = await setUp({ policies: { admins: { roles: ['admin'] } } })
    const reached = []
    const url = await start(auth, withHost && (await hostOf(auth)), reached)
    async function get(path, options?) {
      const headers = options && { authorization: `Bearer ${await issuer.token(options)}` }
      const response = await fetch(url + path, { headers })
      return {
        status: response.status,
        challenge: response.headers.get('www-authenticate'),
        body: await response.json().catch(() => {}),
      }
    }
    return { get, issuer, reached }
  }

  test.each([true, false])('guards routes, with the host: %s', async (withHost) => {
    const { get, issuer, reached } = await startApp(withHost)
    expect(await get('/me')).toMatchObject({
      status: 401,
      challenge: 'Bearer realm="acme"',
      body: { code: 'AUTH_TOKEN_MISSING', requestId: expect.any(String) },
    })
    expect(await get('/me', { expiresInMs: -60_000 })).toMatchObject({
      status: 401,
      challenge: 'Bearer realm="acme", error="invalid_token", error_description="The access token has expired"',
    })
    expect(await get('/admin', {})).toMatchObject({
      status: 403,
      challenge: expect.stringContaining('error="insufficient_scope"'),
    })
    expect((await get('/orders', {})).status).toBe(403)
    expect(reached).toEqual([])
    expect((await get('/admin', { username: 'ann', roles: ['admin'] })).body).toEqual({ name: 'ann', same: true })
    expect((await get('/orders', { roles: ['viewer'] })).status).toBe(200)
    expect(await get('/open')).toMatchObject({ status: 200, body: {} })
    expect((await get('/open', { username: 'bob' })).body).toEqual({ name: 'bob' })
    expect((await get('/open', { type: 'ID' })).status).toBe(401)
    expect((await get('/forgotten', {})).status).toBe(500)
    issuer.setAvailable(false)
    expect(await get('/orders', { roles: ['viewer'] })).toMatchObject({
      status: 503,
      challenge: null,
      body: { code: 'AUTH_UNAVAILABLE', message: 'Service Unavailable' },
    })
  })

  test("names the client in the host's request metric, for a 403 too", async () => {
    const telemetry = recordTelemetry()
    const { get } = await startApp(true)
    await get('/admin', { azp: 'web' })
    await expect
      .poll(() => telemetry.points('keelson.http.server.request.duration'))
      .toMatchObject([{ attributes: { azp: 'web' } }])
  })
})

test('withAuth guards a Fetch handler and passes further arguments on', async () => {
  const { auth, issuer } = await setUp()
  const handle = withAuth(auth, { roles: ['admin'] }, (_request, user, { id }) => Response.json([user.username, id]))
  const requestBy = async (roles) =>
    new Request('http://localhost/', {
      headers: { authorization: `Bearer ${await issuer.token({ roles, azp: 'web' })}` },
    })
  const request = await requestBy(['admin'])
  expect(await (await handle(request, { id: '7' })).json()).toEqual(['test-user', '7'])
  expect(requestState(request).azp).toBe('web')
  expect((await handle(await requestBy([]), {})).status).toBe(403)
  expect((await handle(new Request('http://localhost/'), {})).headers.get('www-authenticate')).toBe(
    'Bearer realm="acme"',
  )
})
