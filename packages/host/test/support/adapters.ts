import { json } from 'node:stream/consumers'
import { errorMiddleware, fetchMiddleware, hostMiddleware } from '@keelson/host/express'
import { fetchPlugin, hostPlugin } from '@keelson/host/fastify'
import { errorHandler, honoListener, notFoundHandler } from '@keelson/host/hono'
import { fetchListener, hostListener, listen } from '@keelson/host/node'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { validator } from 'hono/validator'
import { nestAdapters } from '../nestjs/adapters.js'

// Each builds the same application in its framework's own way:
//   /fetch and below   the Fetch handler `handler`
//   GET /run/:id       answers with what `run(nodeRequest)` returns, or with `{ status, headers }` and no body
//   POST /json         parses the body and sends it back

const onExpress =
  (express) =>
  async (host, { handler, run, options }) => {
    const app = express()
    app.use(hostMiddleware(host, options))
    app.use('/fetch', fetchMiddleware(handler))
    app.get('/run/:id', (request, response, next) => {
      run(request)
        .then(({ status = 200, headers = {}, body }) => response.status(status).set(headers).send(body))
        .catch(next)
    })
    app.post('/json', express.json(), (request, response) => response.json(request.body))
    app.use(errorMiddleware(host))
    return app
  }

async function onFastify(host, { handler, run, options }) {
  const app = Fastify()
  await app.register(hostPlugin, { host, ...options })
  await app.register(fetchPlugin, { prefix: '/fetch', handler })
  app.get('/run/:id', async (request, reply) => {
    const { status = 200, headers = {}, body } = await run(request.raw)
    return reply.code(status).headers(headers).send(body)
  })
  app.post('/json', async (request) => request.body)
  return app
}

async function onNode(host, { handler, run, options }) {
  const mounted = fetchListener(handler)
  async function application(request, response) {
    if (request.url.startsWith('/fetch')) return mounted(request, response)
    if (request.url === '/json') return response.end(JSON.stringify(await json(request)))
    if (!request.url.startsWith('/run/')) return response.writeHead(404).end()
    const { status = 200, headers = {}, body } = await run(request)
    response.writeHead(status, headers).end(body)
  }
  return hostListener(host, application, options)
}

async function onHono(host, { handler, run, options }) {
  const app = new Hono().onError(errorHandler(host)).notFound(notFoundHandler)
  app.all('/fetch/*', (context) => handler(context.req.raw))
  app.get('/run/:id', async (context) => {
    const { status = 200, headers = {}, body = null } = await run(context.env.incoming)
    return context.body(body, status, headers)
  })
  const asJson = validator('json', (value) => value)
  app.post('/json', asJson, (context) => context.json(context.req.valid('json')))
  return honoListener(host, app, options)
}

const listening = ({ build, ...adapter }) => ({
  ...adapter,
  start: async (host, parts, options?) => listen(host, await build(host, parts), options),
})

/** `start(host, parts, listenOptions)` serves the application, and gives its `url` and `port`. */
export const adapters = [
  { name: 'Express 4', build: onExpress(express4), isFramework: true },
  { name: 'Express 5', build: onExpress(express5), isFramework: true },
  { name: 'Fastify', build: onFastify, isFramework: true },
  { name: 'node:http', build: onNode, isFramework: false },
  { name: 'Hono', build: onHono, isFramework: false },
]
  .map(listening)
  .concat(nestAdapters)
