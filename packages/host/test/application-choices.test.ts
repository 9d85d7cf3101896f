import { Writable } from 'node:stream'
import fastifyCors from '@fastify/cors'
import rateLimit from '@fastify/rate-limit'
import sensible from '@fastify/sensible'
import { errorMiddleware, hostMiddleware } from '@keelson/host/express'
import { hostPlugin } from '@keelson/host/fastify'
import { listen } from '@keelson/host/node'
import { context, trace } from '@opentelemetry/api'
import cors from 'cors'
import express5 from 'express'
import { expressjwt } from 'express-jwt'
import express4 from 'express4'
import Fastify from 'fastify'
import helmet from 'helmet'
import createError from 'http-errors'
import multer from 'multer'
import { describe, expect, test, vi } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { startTestHost } from './support/host.js'

const metric = 'keelson.http.server.request.duration'

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_name, express) => {
  async function serve(addRoutes, options = {}, ahead = (_request, _response, next) => next()) {
    const { host, logs } = await startTestHost()
    const app = express().use(ahead, hostMiddleware(host, options))
    addRoutes(app, host)
    const { url } = await listen(host, app.use(errorMiddleware(host)))
    return { logs, call: (path, init?) => fetch(url + path, init) }
  }

  test('keeps the status that the application or its middleware chose', async () => {
    const { call, logs } = await serve((app) => {
      app.get('/set', (_request, response, next) => (response.status(404), next(new Error('private'))))
      app.get('/jwt', expressjwt({ secret: 's', algorithms: ['HS256'] }))
      app.get('/busy', (_request, _response, next) =>
        next(createError(503, 'private', { headers: { 'retry-after': '9' } })),
      )
      app.post('/upload', multer({ limits: { fileSize: 2 } }).single('file'))
    })
    const upload = (field) => {
      const body = new FormData()
      body.set(field, new Blob(['large']))
      return call('/upload', { method: 'POST', body })
    }
    const responses = await Promise.all([call('/set'), call('/jwt'), call('/busy'), upload('file'), upload('other')])
    expect(responses.map(({ status }) => status)).toEqual([404, 401, 503, 413, 400])
    expect(responses[2].headers.get('retry-after')).toBe('9')
    for (const response of responses) expect(await response.text()).not.toContain('private')
    expect(logs.filter(({ level }) => level === 'error')).toMatchObject([{ status: 503, err: { message: 'private' } }])
  })

  test('gives the 413 the headers of later middleware, and runs no route', async () => {
    const handler = vi.fn((_request, response) => response.end())
    const { call } = await serve(
      (app) => {
        app.use(cors(), helmet()).post('/plain', handler).use('/inner', express().post('/', handler))
        app.use('/parsed', express.text(), handler)
      },
      { bodyLimitBytes: 3 },
    )
    for (const path of ['/plain', '/inner', '/parsed', '/none']) {
      const { status, headers } = await call(path, { method: 'POST', body: 'too large' })
      expect([status, headers.get('access-control-allow-origin'), headers.get('x-frame-options')]).toEqual([
        413,
        '*',
        'SAMEORIGIN',
      ])
    }
    expect(handler).not.toHaveBeenCalled()
  })

  test("names a route with its routers' paths, and puts a failure on the span", async () => {
    const telemetry = recordTelemetry()
    function instrumentation(_request, response, next) {
      const span = trace.getTracer('http').startSpan('GET')
      response.on('close', () => span.end())
      context.with(trace.setSpan(context.active(), span), next)
    }
    const router = (handler) => express.Router().get('/:id', handler)
    const answer = (_request, response) => response.end()
    const { call } = await serve(
      (app) => {
        app.use('/users', router(answer)).use('/admin', express().use(router(answer)))
        app.use(
          '/shops/:shop',
          express.Router().use(
            '/orders',
            router(() => null.fail),
          ),
        )
      },
      {},
      instrumentation,
    )
    for (const path of ['/users/1', '/USERS/2', '/admin/1', '/shops/shops/orders/1', '/shops/a%20b/orders/2'])
      await (await call(path)).text()
    await expect.poll(() => telemetry.spans()).toHaveLength(5)
    const series = (await telemetry.points(metric)).map(({ attributes }) => [
      attributes['http.route'],
      attributes['error.type'],
    ])
    expect(series).toEqual([
      ['/users/:id', undefined],
      ['/admin/:id', undefined],
      ['/shops/:shop/orders/:id', 'TypeError'],
    ])
    expect(telemetry.spans()[4]).toMatchObject({ name: 'GET /shops/:shop/orders/:id', events: [{ name: 'exception' }] })
  })

  test("logs within a request with the application's id and the caller's trace", async () => {
    const traceId = 'ab'.repeat(16)
    const { call, logs } = await serve(
      (app, host) =>
        app.post('/log', express.text(), (_request, response) => (host.logger.info({}, 'Inside'), response.end())),
      { accessLog: true },
      (request, _response, next) => ((request.id = 'mine'), next()),
    )
    await call('/health/liveness')
    const response = await call('/log?token=1', {
      method: 'POST',
      body: 'a',
      headers: { traceparent: `00-${traceId}-${'1'.repeat(16)}-01` },
    })
    expect(response.headers.get('x-request-id')).toBe('mine')
    await expect
      .poll(() => logs.filter(({ requestId }) => requestId))
      .toMatchObject([
        { message: 'Inside', requestId: 'mine', trace_id: traceId },
        { message: 'Request completed', requestId: 'mine', path: '/log', status: 200, durationMs: expect.any(Number) },
      ])
  })
})

describe('Fastify', () => {
  test('keeps the status that the application or a plugin chose', async () => {
    const { host } = await startTestHost()
    const app = Fastify()
    await app.register(hostPlugin, { host }).register(sensible).register(rateLimit, { global: false })
    app.get('/sent', (_request, reply) => reply.code(401).send(new Error('private')))
    app.get('/thrown', async (_request, reply) => (reply.code(404), Promise.reject(new Error('private'))))
    app.get('/gateway', () => app.httpErrors.badGateway('private'))
    app.get('/limited', { config: { rateLimit: { max: 1 } } }, async () => 'ok')
    const responses = []
    for (const path of ['/sent', '/thrown', '/gateway', '/limited', '/limited']) responses.push(await app.inject(path))
    expect(responses.map(({ statusCode }) => statusCode)).toEqual([401, 404, 502, 200, 429])
    expect(responses.map(({ body }) => body).join()).not.toContain('private')
  })

  test('gives the 413 the headers of later plugins', async () => {
    const { host } = await startTestHost()
    const app = Fastify()
    await app.register(hostPlugin, { host, bodyLimitBytes: 3 }).register(fastifyCors)
    const { status, headers } = await fetch((await listen(host, app)).url, { method: 'POST', body: 'too large' })
    expect([status, headers.get('access-control-allow-origin')]).toEqual([413, '*'])
  })

  test.each([
    [undefined, 'abc'],
    [() => 'mine', 'mine'],
  ])("has one id in the response, in Fastify's log and in the host's (%#)", async (genReqId, id) => {
    const { host, logs } = await startTestHost()
    const lines = []
    const stream = new Writable({ write: (line, _encoding, done) => (lines.push(JSON.parse(line)), done()) })
    const app = Fastify({ genReqId, logger: { stream } })
    await app.register(hostPlugin, { host })
    app.post('/', async (request) => (host.logger.info({}, 'Inside'), request.id))
    const response = await fetch((await listen(host, app)).url, {
      method: 'POST',
      body: 'a',
      headers: { 'x-request-id': 'abc' },
    })
    expect([response.headers.get('x-request-id'), await response.text(), logs.at(-1).requestId]).toEqual([id, id, id])
    expect(lines.find(({ msg }) => msg === 'incoming request').reqId).toBe(id)
  })
})
