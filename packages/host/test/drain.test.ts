import { once } from 'node:events'
import { Agent, createServer, get } from 'node:http'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import websocket from '@fastify/websocket'
import { hostMiddleware } from '@keelson/host/express'
import { fetchPlugin, hostPlugin } from '@keelson/host/fastify'
import { hostListener, listen } from '@keelson/host/node'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { adapters } from './support/adapters.js'
import { gate, never, startTestHost } from './support/host.js'

const patient = { drainTimeoutMs: 100_000 }
const warningsIn = (logs) => logs.filter(({ level }) => level === 'warn' || level === 'error')
const responseTo = async (url, options = {}) => (await once(get(url, options), 'response'))[0]

async function startWithStore(options = {}) {
  const events = []
  const started = await startTestHost((use) => use('store', { close: async () => void events.push('closed') }), options)
  return { ...started, events }
}

describe.each(adapters)('$name', ({ start }) => {
  test('sends the whole of a large body to a client that pauses', async () => {
    const { host, logs } = await startTestHost()
    const run = async () => ({ body: Buffer.alloc(20e6) })
    const { url } = await start(host, { run, handler: never }, patient)
    const response = await responseTo(`${url}/run/1`)
    const closing = host.close()
    await sleep(60)
    expect((await buffer(response)).length).toBe(20e6)
    await closing
    expect(warningsIn(logs)).toEqual([])
  })

  test('waits for a handler whose client has left', async () => {
    const { host, events } = await startWithStore()
    const started = gate()
    async function run(request) {
      started.open()
      await once(request.socket, 'close')
      await sleep(60)
      events.push('saved')
      return { body: 'done' }
    }
    const { url } = await start(host, { run, handler: never }, patient)
    const request = get(`${url}/run/1`).on('error', () => {})
    await started.opened
    request.destroy()
    await host.close()
    expect(events).toEqual(['saved', 'closed'])
  })

  test('says "Connection: close" from the withdrawal of readiness, on a running request too', async () => {
    const { host } = await startTestHost()
    const [started, finish, later] = [gate(), gate(), gate()]
    const run = async () => (started.open(), await finish.opened, { body: 'done' })
    const { url } = await start(host, { run, handler: never }, patient)
    await host.use('later', { close: () => later.opened })
    const agent = new Agent({ keepAlive: true })
    const running = responseTo(`${url}/run/1`, { agent })
    await started.opened
    const closing = host.close()
    finish.open()
    const responses = [await running, await responseTo(`${url}/run/2`, { agent })]
    expect(responses.map((response) => response.resume().headers.connection)).toEqual(['close', 'close'])
    later.open()
    await closing
  })
})

const onExpress = (express) => (host, after) =>
  express()
    .use(hostMiddleware(host))
    .use(express.Router().get('/', async (_request, response) => (response.end(), await after())))

test.each([
  ['Express 4', onExpress(express4)],
  ['Express 5', onExpress(express5)],
  ['node:http', (host, after) => hostListener(host, async (_request, response) => (response.end(), await after()))],
  [
    'Fastify',
    async (host, after) => {
      const app = Fastify()
      await app.register(hostPlugin, { host })
      app.get('/', async (_request, reply) => void (reply.send(), await after()))
      return { server: app.server, listen: (options) => app.listen(options), close: () => app.close() }
    },
  ],
])('%s: waits for what a handler does after its answer', async (_name, build) => {
  const { host, events } = await startWithStore()
  const after = () =>
    once(host.shutdownSignal, 'abort')
      .then(() => sleep(60))
      .then(() => events.push('audited'))
  const { url } = await listen(host, await build(host, after), patient)
  await text(await responseTo(url))
  await host.close()
  expect(events).toEqual(['audited', 'closed'])
})

test('answers every pipelined request that had arrived', async () => {
  const { host } = await startTestHost()
  const responses = []
  const { port } = await listen(host, (_request, response) => void responses.push(response), patient)
  const socket = connect(port, '127.0.0.1')
  socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(2))
  await expect.poll(() => responses).toHaveLength(2)
  const closing = host.close()
  for (const response of responses) response.end('done')
  expect((await text(socket)).match(/done/g)).toHaveLength(2)
  await closing
})

test('answers the connections that were still waiting to be accepted', async () => {
  const { host } = await startTestHost()
  const { port } = await listen(host, (_request, response) => void response.end('done'), patient)
  const sockets = Array.from({ length: 20 }, () => connect(port, '127.0.0.1'))
  for (const socket of sockets) socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
  await once(sockets[0], 'connect')
  const closing = host.close()
  for (const answer of await Promise.all(sockets.map((socket) => text(socket)))) expect(answer).toMatch(/done$/)
  await closing
})

test('a WebSocket ends in good order on the shutdown signal', async () => {
  const { host, logs } = await startTestHost()
  const server = createServer(hostListener(host))
  const { url } = await listen(host, server, patient)
  new WebSocketServer({ server }).on('connection', (socket) => {
    host.shutdownSignal.addEventListener('abort', () => setTimeout(() => socket.close(1001), 150))
  })
  const client = new WebSocket(url)
  await once(client, 'open')
  const [[code]] = await Promise.all([once(client, 'close'), host.close()])
  expect([code, warningsIn(logs)]).toEqual([1001, []])
})

test("Fastify's own hooks end its WebSockets, and close before the components", async () => {
  const { host, logs, events } = await startWithStore()
  const app = Fastify()
  await app.register(hostPlugin, { host })
  await app.register(websocket)
  app.get('/', { websocket: true }, () => {})
  app.addHook('onClose', async () => void events.push('hook'))
  const client = new WebSocket((await listen(host, app, patient)).url)
  await once(client, 'open')
  const [[code]] = await Promise.all([once(client, 'close'), host.close()])
  expect(code).not.toBe(1006)
  expect([events, warningsIn(logs)]).toEqual([['hook', 'closed'], []])
})

test('the deadline of the shutdown cuts the drain short, and still closes the components', async () => {
  const { host, logs, events } = await startWithStore({ shutdownTimeoutMs: 200 })
  const { url } = await listen(host, (_request, response) => void response.write('open'), patient)
  const body = text(await responseTo(url)).catch(() => 'cut')
  await host.use('stuck', { close: never })
  await expect(host.close()).rejects.toThrow(/"stuck".*shutdownTimeoutMs/)
  expect([await body, events]).toEqual(['cut', ['closed']])
  expect(logs).toContainEqual(expect.objectContaining({ level: 'warn', connections: 1, requests: 1 }))
})

test('serves and drains HTTP/2', async () => {
  const { host, logs } = await startTestHost()
  const warnings = []
  const onWarning = (warning) => warnings.push(warning)
  process.on('warning', onWarning)
  onTestFinished(() => void process.off('warning', onWarning))
  const app = Fastify({ http2: true })
  await app.register(hostPlugin, { host, bodyLimitBytes: 10 })
  await app.register(fetchPlugin, {
    prefix: '/echo',
    handler: async (request) => new Response(request.url + (await request.text())),
  })
  app.get('/large', async () => Buffer.alloc(2e6))
  const { url } = await listen(host, app, patient)
  const [session, idle] = [connectHttp2(url), connectHttp2(url)]
  async function call(path, body?) {
    const stream = session.request({ ':path': path, ':method': body ? 'POST' : 'GET' })
    if (body) stream.end(body)
    return { status: (await once(stream, 'response'))[0][':status'], stream }
  }
  const answerTo = (path, body?) => call(path, body).then(async ({ status, stream }) => [status, await text(stream)])
  expect(await answerTo('/health/readiness')).toEqual([200, '{"status":"up","checks":{}}'])
  expect(await answerTo('/echo', '!')).toEqual([200, `${url}/echo!`])
  expect(await answerTo('/echo', 'x'.repeat(11))).toEqual([413, expect.stringContaining('PAYLOAD_TOO_LARGE')])
  expect(await answerTo('/none')).toEqual([404, expect.stringContaining('NOT_FOUND')])
  const { stream } = await call('/large')
  const closing = Promise.all([host.close(), once(idle, 'close')])
  await sleep(60)
  expect((await buffer(stream)).length).toBe(2e6)
  await closing
  expect([warningsIn(logs), warnings]).toEqual([[], []])
})
