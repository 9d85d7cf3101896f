import { once } from 'node:events'
import { request as httpRequest, STATUS_CODES } from 'node:http'
import { connect } from 'node:net'
import { json, text } from 'node:stream/consumers'
import { ConflictError, KeelsonError, NotFoundError, requestState, ValidationError } from '@keelson/core'
import { errorMiddleware, fetchMiddleware, hostMiddleware } from '@keelson/host/express'
import { hostPlugin } from '@keelson/host/fastify'
import { listen } from '@keelson/host/node'
import express from 'express'
import Fastify from 'fastify'
import { describe, expect, test } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { adapters } from './support/adapters.js'
import { gate, never, startTestHost } from './support/host.js'

const metric = 'keelson.http.server.request.duration'
const jsonHeaders = { 'content-type': 'application/json' }
const errorsIn = (logs) => logs.filter(({ level }) => level === 'error')
const throwing = (error) => async () => {
  throw error
}

async function expectErrorBody(response, status, fields = {}) {
  expect(response.status).toBe(status)
  expect(response.headers.get('content-type')).toMatch(/^application\/json/)
  expect(await response.json()).toEqual({
    timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
    message: STATUS_CODES[status],
    requestId: response.headers.get('x-request-id'),
    code: expect.stringMatching(/^[A-Z_]+$/),
    ...fields,
  })
}

async function serveWith(
  start,
  { component = {}, handler = never, run = never, options = {}, listening = {} }: Record<string, object>,
) {
  const { host, logs } = await startTestHost((use) => use('part', { close: async () => {}, ...component }))
  const { url, port } = await start(host, { handler, run, options }, listening)
  const call = (path, init?) => fetch(url + path, init)
  const open = (path, options = {}) =>
    httpRequest({ host: '127.0.0.1', port, path, method: 'POST', agent: false, ...options }).on('error', () => {})
  return { host, logs, url, port, call, open }
}

describe.each(adapters)('$name', ({ name, start }) => {
  const serve = (parts = {}) => serveWith(start, parts)

  test('serves readiness, liveness and custom tags', async () => {
    let status = 'degraded'
    const { call, host } = await serve({ component: { checkHealth: async () => ({ status }) } })
    const ready = await call('/health/readiness?probe=1')
    expect([ready.status, ready.headers.get('cache-control')]).toEqual([200, 'no-store'])
    expect(await ready.json()).toEqual({ status, checks: { part: { status } } })
    status = 'down'
    expect((await call('/health/readiness')).status).toBe(503)
    expect((await call('/health/liveness', { method: 'HEAD' })).status).toBe(200)
    await expectErrorBody(await call('/health/deep'), 404)
    host.addCheck('disk', () => ({ status: 'down' }), { tags: ['deep'] })
    expect((await call('/health/deep')).status).toBe(503)
  })

  test("serves components' routes with decoded parameters", async () => {
    const handle = async (request, params) => Response.json({ ...params, body: await request.text() })
    const { call } = await serve({ component: { routes: [{ method: 'put', path: '/files/:id', handle }] } })
    const response = await call('/files/a%2Fb%20%C3%A9', { method: 'PUT', headers: jsonHeaders, body: '{not parsed' })
    expect(await response.json()).toEqual({ id: 'a/b é', body: '{not parsed' })
    await expectErrorBody(await call('/files/a'), 404)
    await expectErrorBody(await call('/files/a/b', { method: 'PUT' }), 404)
    expect((await call('/files/%E0%A4%A', { method: 'PUT' })).status).toBe(400)
  })

  test('gives a Fetch handler the whole request and sends its whole response', async () => {
    const handler = async (request) =>
      Response.json(
        [
          request.method,
          request.url,
          request.headers.get('x-in'),
          await request.text(),
          requestState(request).requestId,
        ],
        {
          status: 201,
          headers: [
            ['set-cookie', 'a=1'],
            ['set-cookie', 'b=2'],
          ],
        },
      )
    const { call, url } = await serve({ handler })
    for (const path of ['/fetch', '/fetch/a/b?c=d']) {
      const response = await call(path, {
        method: 'POST',
        headers: { ...jsonHeaders, 'x-in': 'é', 'x-request-id': 'r1' },
        body: '{ raw',
      })
      expect([response.status, response.headers.getSetCookie()]).toEqual([201, ['a=1', 'b=2']])
      expect(await response.json()).toEqual(['POST', url + path, 'é', '{ raw', 'r1'])
    }
  })

  test('keeps the path whatever the Host header says', async () => {
    const { open } = await serve({ handler: (request) => new Response(request.url) })
    const send = async (host) =>
      (await once(open('/fetch/a', { method: 'GET', headers: { host } }).end(), 'response'))[0]
    expect(await text(await send('shop.test/admin?'))).toBe('http://shop.test/fetch/a')
    expect((await send('not a host')).statusCode).toBe(400)
  })

  test('streams both ways at once', async () => {
    const { open } = await serve({ handler: (request) => new Response(request.body) })
    const request = open('/fetch')
    request.write('first')
    const [response] = await once(request, 'response')
    const chunks = response.setEncoding('utf8')[Symbol.asyncIterator]()
    expect((await chunks.next()).value).toBe('first')
    request.end('second')
    expect((await chunks.next()).value).toBe('second')
    expect((await chunks.next()).done).toBe(true)
  })

  test('answers a handler that reads only part of the body', async () => {
    async function handler(request) {
      const reader = request.body.getReader()
      await reader.read()
      await reader.cancel()
      return new Response('enough')
    }
    const { call } = await serve({ handler })
    expect(await (await call('/fetch', { method: 'POST', body: Buffer.alloc(2_000_000) })).text()).toBe('enough')
  })

  test('aborts the handler when the client leaves, and logs no error', async () => {
    const telemetry = recordTelemetry()
    const started = gate()
    async function handler({ signal }) {
      started.open(signal)
      await once(signal, 'abort')
      signal.throwIfAborted()
    }
    const { open, logs } = await serve({ handler })
    const request = open('/fetch').end()
    await started.opened
    request.destroy()
    await expect.poll(() => logs).toContainEqual(expect.objectContaining({ message: 'Request abandoned' }))
    expect(errorsIn(logs)).toEqual([])
    expect((await telemetry.points(metric))[0].attributes['http.response.status_code']).toBe(499)
  })

  test('cancels the response body when the client leaves, and for HEAD', async () => {
    let cancelled = 0
    const { open, call, logs } = await serve({
      handler: () => new Response(new ReadableStream({ cancel: () => void cancelled++ })),
    })
    const request = open('/fetch').end()
    await once(request, 'response')
    request.destroy()
    expect((await call('/fetch', { method: 'HEAD' })).status).toBe(200)
    // Hono drops the body of a HEAD response itself, so the host never sees it.
    await expect.poll(() => cancelled).toBe(name === 'Hono' ? 1 : 2)
    expect(errorsIn(logs)).toEqual([])
  })

  test('cuts a response whose body fails half way', async () => {
    let body
    const { call, logs } = await serve({
      handler: () => new Response(new ReadableStream({ start: (controller) => (body = controller) })),
    })
    const response = await call('/fetch')
    body.error(new Error('disk gone'))
    await expect(response.text()).rejects.toThrow()
    await expect.poll(() => errorsIn(logs).map(({ err }) => err.message)).toEqual(['disk gone'])
  })

  test('keeps a plausible request id and replaces any other', async () => {
    const { call } = await serve({ options: { requestIdHeader: 'X-Correlation-Id' } })
    const idFor = async (id) =>
      (await call('/none', { headers: { 'x-correlation-id': id } })).headers.get('x-correlation-id')
    expect(await idFor('abc-123')).toBe('abc-123')
    for (const id of ['', '<b>', 'x'.repeat(129)]) expect(await idFor(id)).toMatch(/^[\da-f-]{36}$/)
  })

  test('measures the requests that come after a meter is installed late', async () => {
    const { call } = await serve({ run: async () => ({ status: 202 }) })
    await (await call('/none')).text()
    const telemetry = recordTelemetry()
    await (await call('/run/1')).text()
    await expect
      .poll(() => telemetry.points(metric))
      .toMatchObject([{ attributes: { 'http.response.status_code': 202 } }])
  })

  test('measures each request, with azp once it is known', async () => {
    const telemetry = recordTelemetry()
    const signIn = (azp, answer) => async (request) => Object.assign(requestState(request), { azp }) && answer
    const routes = [{ method: 'GET', path: '/files/:id', handle: signIn('files-app', new Response('ok')) }]
    const { call } = await serve({ component: { routes }, run: signIn('web', { status: 202 }) })
    for (const path of ['/files/1', '/run/1', '/none']) await (await call(path)).text()
    await expect.poll(() => telemetry.points(metric)).toHaveLength(3)
    const get = { 'http.request.method': 'GET', 'url.scheme': 'http' }
    expect((await telemetry.points(metric)).map(({ attributes }) => attributes)).toEqual([
      { ...get, 'http.response.status_code': 200, 'http.route': '/files/:id', azp: 'files-app' },
      expect.objectContaining({ 'http.response.status_code': 202, azp: 'web' }),
      { ...get, 'http.response.status_code': 404 },
    ])
  })

  test.each(['/json', '/fetch'])('answers 413 past the body limit at %s, declared or chunked', async (path) => {
    let completed = 0
    const handler = async (request) => Response.json(await request.json().then((body) => (completed++, body)))
    const { call, open, logs, host } = await serve({ handler, options: { bodyLimitBytes: 10 } })
    const post = (body) => call(path, { method: 'POST', headers: jsonHeaders, body })
    const tooLarge = { code: 'PAYLOAD_TOO_LARGE', message: 'The request body is larger than 10 bytes' }
    await expectErrorBody(await post('["4567890"]'), 413, tooLarge)
    await expectErrorBody(await post(Buffer.alloc(3_000_000)), 413, tooLarge)

    const request = open(path, { headers: { ...jsonHeaders, expect: '100-continue' } })
    await once(request, 'continue')
    request.write('[1]')
    request.write(' '.repeat(8))
    const [response] = await once(request, 'response')
    expect([response.statusCode, await json(response)]).toMatchObject([413, tooLarge])
    request.destroy()

    expect(completed).toBe(0)
    expect(await (await post('["456789"]')).json()).toEqual(['456789'])
    await host.close()
    expect(logs.filter(({ level }) => level === 'error' || level === 'warn')).toEqual([])
  })

  test.each([
    [new NotFoundError('Order', 42), 404, { code: 'NOT_FOUND', message: "Could not find Order with id '42'" }],
    [new ConflictError('Taken'), 409, { code: 'CONFLICT', message: 'Taken' }],
    [
      new ValidationError('Bad', [{ field: 'email', validationMessage: 'is required' }]),
      422,
      { message: 'Bad', validationErrors: [{ field: 'email', validationMessage: 'is required' }] },
    ],
    [
      new KeelsonError('Vault refused our token', { code: 'VAULT_DENIED', kind: 'unavailable' }),
      503,
      { code: 'VAULT_DENIED' },
    ],
  ])('answers %s with its status and the error body', async (error, status, fields) => {
    const fail = throwing(error)
    const { call } = await serve({
      run: fail,
      handler: fail,
      component: { routes: [{ method: 'GET', path: '/own', handle: fail }] },
    })
    for (const path of ['/run/1', '/fetch', '/own']) await expectErrorBody(await call(path), status, fields)
  })

  test("sends a Keelson error's headers", async () => {
    const headers = { 'WWW-Authenticate': 'Bearer' }
    const { call } = await serve({
      run: throwing(new KeelsonError('No token', { code: 'NO_TOKEN', kind: 'unauthenticated', headers })),
    })
    expect((await call('/run/1')).headers.get('www-authenticate')).toBe('Bearer')
  })

  test.each([
    ['a plain error', new Error('private')],
    ['a thrown string', 'private'],
    [
      "axios's 401",
      Object.assign(new Error('private'), { status: 401, config: { headers: { Authorization: 'hunter2' } } }),
    ],
    ["Azure's 403", Object.assign(new Error('private'), { name: 'RestError', statusCode: 403, request: 'hunter2' })],
  ])('logs %s and answers a plain 500', async (_name, error) => {
    const { call, logs } = await serve({ run: throwing(error) })
    const response = await call('/run/1?token=hunter2')
    await expectErrorBody(response, 500, { code: 'INTERNAL_SERVER_ERROR' })
    const requestId = response.headers.get('x-request-id')
    expect(errorsIn(logs)).toMatchObject([{ requestId, path: '/run/1', err: { message: 'private' } }])
    expect(JSON.stringify(logs)).not.toContain('hunter2')
  })

  test('lets mapError translate a foreign error', async () => {
    const mapError = (error) => (error.code === '23505' ? new ConflictError('Taken') : undefined)
    const { call } = await serve({
      run: throwing({ code: '23505' }),
      handler: throwing(new Error('other')),
      options: { mapError },
    })
    await expectErrorBody(await call('/run/1'), 409, { message: 'Taken' })
    await expectErrorBody(await call('/fetch'), 500)
  })

  const statusIn = ({ url }) => Number(url.split('/').at(-1))
  const bare = {
    run: async (request) => ({ status: statusIn(request), headers: { 'www-authenticate': 'Bearer' } }),
    handler: (request) => new Response(null, { status: statusIn(request), headers: { 'www-authenticate': 'Bearer' } }),
  }

  test.each(['/run', '/fetch'])('fills bare responses under %s and keeps their headers', async (path) => {
    const { call } = await serve(bare)
    for (const status of [401, 403, 404, 406, 415, 500]) {
      const response = await call(`${path}/${status}`)
      await expectErrorBody(response, status)
      expect(response.headers.get('www-authenticate')).toBe('Bearer')
    }
    expect(await (await call(`${path}/409`)).text()).toBe('')
  })

  test('takes another set of bare statuses', async () => {
    const { call } = await serve({ ...bare, options: { errorStatuses: [503] } })
    await expectErrorBody(await call('/run/503'), 503)
    expect(await (await call('/none')).text()).toBe('')
  })

  test('leaves alone an error response that has a body', async () => {
    const { call } = await serve({
      run: async () => ({ status: 404, body: 'mine' }),
      handler: () => new Response('mine', { status: 404 }),
    })
    for (const path of ['/run/1', '/fetch']) {
      const response = await call(path)
      expect([response.status, await response.text()]).toEqual([404, 'mine'])
    }
  })

  test('finishes running requests before the components close', async () => {
    const events = []
    const [started, finish] = [gate(), gate()]
    async function run() {
      started.open()
      await finish.opened
      events.push('answered')
      return { body: 'done' }
    }
    const component = { close: async () => void events.push('closed') }
    const { host, call, port, logs } = await serve({ run, component, listening: { drainTimeoutMs: 50_000 } })
    const unused = connect(port, '127.0.0.1').resume()
    await once(unused, 'connect')
    const response = call('/run/1')
    await started.opened
    const closing = host.close()
    await once(unused, 'close')
    finish.open()
    expect(await (await response).text()).toBe('done')
    await closing
    expect(events).toEqual(['answered', 'closed'])
    expect(logs.filter(({ level }) => level === 'warn')).toEqual([])
    await expect(call('/health/liveness')).rejects.toThrow()
  })

  test('cuts a request that outlasts the drain', async () => {
    const { host, call, logs } = await serve({
      handler: () => new Response(new ReadableStream()),
      listening: { drainTimeoutMs: 1 },
    })
    const response = await call('/fetch')
    await host.close()
    await expect(response.text()).rejects.toThrow()
    expect(logs).toContainEqual(expect.objectContaining({ level: 'warn', connections: 1 }))
  })
})

// Nest opens its port itself, and reports a failure in its own way.
describe.each(adapters.filter(({ name }) => !name.startsWith('Nest')))('$name under listen', ({ start }) => {
  const serve = (parts = {}) => serveWith(start, parts)

  test('closes the host when the port is taken', async () => {
    const { port } = await serve()
    let closed = false
    const second = serve({ listening: { port }, component: { close: async () => void (closed = true) } })
    await expect(second).rejects.toThrow(`Component "http" failed to start: Port ${port} on 127.0.0.1 is in use`)
    expect(closed).toBe(true)
  })
})

describe.each(adapters.filter(({ isFramework }) => isFramework))('$name as a framework', ({ start }) => {
  test('keeps the status of its own refusals', async () => {
    const { call, logs } = await serveWith(start, {})
    const post = (body, type = 'application/json') =>
      call('/json', { method: 'POST', headers: { 'content-type': type }, body })
    const message = expect.any(String)
    await expectErrorBody(await post('{'), 400, { code: 'BAD_REQUEST', message })
    await expectErrorBody(await post(`"${'x'.repeat(1_100_000)}"`), 413, { code: 'PAYLOAD_TOO_LARGE', message })
    expect((await call('/run/%E0%A4%A')).status).toBe(400)
    expect(errorsIn(logs)).toEqual([])
  })

  test('tags the metric with the pattern of the route', async () => {
    const telemetry = recordTelemetry()
    const { call } = await serveWith(start, { run: throwing(new ConflictError('Taken')) })
    await call('/run/42')
    await expect.poll(() => telemetry.points(metric)).toMatchObject([{ attributes: { 'http.route': '/run/:id' } }])
  })
})

test('keeps serving, but not ready, during the drain delay', async () => {
  const { host, call } = await serveWith(adapters[3].start, { listening: { drainDelayMs: 1_500 } })
  const closing = host.close()
  const responses = await Promise.all([call('/health/readiness'), call('/health/liveness')])
  expect(responses.map(({ status }) => status)).toEqual([503, 200])
  await closing
})

test('Express: sendStatus is bare, and a parser ahead of a Fetch handler is reported', async () => {
  const { host, logs } = await startTestHost()
  const app = express().use(hostMiddleware(host), express.json())
  app.get('/secret', (_request, response) => void response.sendStatus(403))
  app.use('/late', fetchMiddleware(never))
  app.use(errorMiddleware(host))
  const { url } = await listen(host, app)
  await expectErrorBody(await fetch(`${url}/secret`), 403)
  await expectErrorBody(await fetch(`${url}/late`, { method: 'POST', headers: jsonHeaders, body: '{}' }), 500)
  expect(errorsIn(logs)[0].err.message).toContain('ahead of the body parser')
})

test("Fastify: works under inject, with earlier hooks' headers and a not-found handler of its own", async () => {
  const { host } = await startTestHost()
  const app = Fastify()
  app.addHook('onRequest', async (_request, reply) => void reply.header('x-early', 'yes'))
  await app.register(hostPlugin, { host, notFoundHandler: false, bodyLimitBytes: 5 })
  app.setNotFoundHandler(async () => 'index.html')
  app.get('/secret', (_request, reply) => reply.code(403).send())
  const health = await app.inject('/health/liveness')
  expect([health.json().status, health.headers['x-early']]).toEqual(['up', 'yes'])
  expect((await app.inject('/secret')).json().code).toBe('FORBIDDEN')
  expect((await app.inject('/other')).body).toBe('index.html')
  expect((await app.inject({ method: 'POST', url: '/other', body: 'too large' })).statusCode).toBe(413)
})
