import { NotFoundError } from '@keelson/core'
import { errorHandler, honoListener, notFoundHandler } from '@keelson/host/hono'
import { listen } from '@keelson/host/node'
import { Hono } from 'hono'
import { basicAuth } from 'hono/basic-auth'
import { cors } from 'hono/cors'
import { HTTPException } from 'hono/http-exception'
import { requestId } from 'hono/request-id'
import { timeout } from 'hono/timeout'
import { validator } from 'hono/validator'
import { describe, expect, test } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { never, startTestHost } from './support/host.js'

const fail = (error) => () => Promise.reject(error)

function createApp(host) {
  return new Hono()
    .onError(errorHandler(host))
    .notFound(notFoundHandler)
    .use(cors())
    .post('/json', validator('json', never), never)
    .get('/basic', basicAuth({ username: 'ann', password: 'secret' }), never)
    .get('/slow', timeout(1), never)
    .get('/bare', fail(new HTTPException(403)))
    .get('/broken', fail(Object.assign(new Error('private'), { status: 401 })))
    .route('/shops/:shop', new Hono().get('/orders/:id', fail(new NotFoundError('Order', 7))))
}

describe.each([
  ['under the host', async (host, app) => ({ url: (await listen(host, honoListener(host, app))).url, send: fetch })],
  ['alone', async (_host, app) => ({ url: '', send: app.request })],
])('%s', (_name, start) => {
  async function serve() {
    const { host, logs } = await startTestHost()
    const { url, send } = await start(host, createApp(host))
    return {
      call: (path, init?) => send(url + path, init),
      errors: () => logs.filter(({ level }) => level === 'error'),
    }
  }
  const badJson = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{' }

  test.each([
    ['/json', 400, 'Malformed JSON in request body', badJson],
    ['/bare', 403, 'Forbidden', undefined],
    ['/none', 404, 'Not Found', undefined],
    ['/shops/1/orders/7', 404, "Could not find Order with id '7'", undefined],
    ['/broken', 500, 'Internal Server Error', undefined],
    ['/slow', 504, 'Gateway Timeout', undefined],
  ])('%s is %i, with the error body and the headers of middleware', async (path, status, message, init) => {
    const { call, errors } = await serve()
    const response = await call(path, init)
    expect([response.status, response.headers.get('access-control-allow-origin')]).toEqual([status, '*'])
    const body = await response.json()
    expect(body).toMatchObject({ message, requestId: expect.any(String), code: expect.any(String) })
    expect(errors()).toMatchObject(status >= 500 ? [{ requestId: body.requestId, path }] : [])
  })

  test('an exception that carries a response is sent as it is', async () => {
    const response = await (await serve()).call('/basic')
    expect([response.status, response.headers.get('www-authenticate')]).toEqual([401, 'Basic realm="Secure Area"'])
  })
})

test("the metric names the route's whole pattern, and no middleware", async () => {
  const telemetry = recordTelemetry()
  const { host } = await startTestHost()
  const { url } = await listen(host, honoListener(host, createApp(host)))
  for (const path of ['/shops/1/orders/7', '/none']) await (await fetch(url + path)).text()
  const routes = async () =>
    (await telemetry.points('keelson.http.server.request.duration')).map(({ attributes }) => attributes['http.route'])
  await expect.poll(routes).toEqual(['/shops/:shop/orders/:id', undefined])
})

test("alone, the error body has the id of Hono's requestId middleware", async () => {
  const response = await new Hono().use(requestId()).notFound(notFoundHandler).request('/')
  expect((await response.json()).requestId).toBe(response.headers.get('x-request-id'))
})
