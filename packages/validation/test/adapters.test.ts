import { once } from 'node:events'
import { serve } from '@hono/node-server'
import { sValidator } from '@hono/standard-validator'
import { initTRPC } from '@trpc/server'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { schema, v } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/express'
import { validateRequest as validateHook } from '@keelson/validation/fastify'
import { modelValidator } from '@keelson/validation/hono'
import { startNest } from './nestjs/contract.js'

class Params {
  @v.int.positive() id
}
class Query {
  @v.bool() rush
  @v.string() code
  @v.each(v.number()) sizes
}
class Body {
  @v.required() @v.int() count
  @v.customAsync({ code: 'Stocked', message: 'Out of stock', test: () => Promise.reject(new Error('down')) }) item
}

@v.model()
class Form {
  @v.int.range(1, 100) size = 20
  @v.bool() agree = false
  @v.optional() @v.date() since
  describe() {
    return [this.size, this.agree, this.since?.getUTCFullYear(), Object.hasOwn(this, 'admin')]
  }
}

const classes = { params: Params, query: Query, body: Body }
const options = ({ headers }) => ({
  formatMessage: ({ code }) => (headers['accept-language'] === 'de' ? `${code} auf Deutsch` : undefined),
})
const echo = ({ params, query, body }) => ({ params, query, body })

async function startExpress(express) {
  const app = express().set('env', 'test')
  const describeForm = ({ body, query }, response) => response.json([body.describe(), query.describe()])
  const parsers = [express.json(), express.urlencoded({ extended: false })]
  const server = app
    .post('/form', parsers, validateRequest({ body: Form, query: Form }), describeForm)
    .post('/plain', parsers, validateRequest({ body: Query }), ({ body }, response) => response.json(body))
    .post('/:id', express.json(), validateRequest(classes, options), (request, response) =>
      response.json(echo(request)),
    )
    .listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server
}

async function startFastify() {
  const app = Fastify()
    .addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, async (_request, text) =>
      Object.fromEntries(new URLSearchParams(text)),
    )
    .post('/form', { preValidation: validateHook({ body: Form, query: Form }) }, ({ body, query }) => [
      body.describe(),
      query.describe(),
    ])
    .post('/plain', { preValidation: validateHook({ body: Query }) }, ({ body }) => body)
    .post('/:id', { preValidation: validateHook(classes, options) }, echo)
  await app.listen({ port: 0, host: '127.0.0.1' })
  return app.server
}

async function startHono() {
  const byType = (model) => (context, next) =>
    modelValidator(context.req.header('content-type') === 'application/json' ? 'json' : 'form', model)(context, next)
  const bodyOf = ({ req }) => req.valid('json') ?? req.valid('form')
  const forContext = ({ req }) => options({ headers: req.header() })
  const app = new Hono()
    .onError((_error, context) => context.body(null, 500))
    .post('/form', byType(Form), modelValidator('query', Form), (context) =>
      context.json([bodyOf(context).describe(), context.req.valid('query').describe()]),
    )
    .post('/plain', byType(Query), (context) => context.json(bodyOf(context)))
    .post(
      '/:id',
      modelValidator('param', Params, forContext),
      modelValidator('query', Query, forContext),
      modelValidator('json', Body, forContext),
      (context) =>
        context.json({ params: context.req.valid('param'), query: context.req.valid('query'), body: bodyOf(context) }),
    )
  const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false })
  await once(server, 'listening')
  return server
}

describe.each([
  ['Express 4', () => startExpress(express4)],
  ['Express 5', () => startExpress(express5)],
  ['Fastify', startFastify],
  ['Hono', startHono],
  ['Nest on Express', () => startNest('express', { Params, Query, Body, Form }, options)],
  ['Nest on Fastify', () => startNest('fastify', { Params, Query, Body, Form }, options)],
])('%s', (name, start) => {
  let server
  beforeAll(async () => void (server = await start()))
  afterAll(() => server.close().closeAllConnections())
  const post = (path, body, headers = {}) =>
    fetch(`http://127.0.0.1:${server.address().port}${path}`, {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...headers },
    })

  test('text is converted only where a rule asks for it', async () => {
    expect(await (await post('/7?rush=TRUE&code=007&sizes=1.5', { count: 1 })).json()).toEqual({
      params: { id: 7 },
      query: { rush: true, code: '007', sizes: [1.5] },
      body: { count: 1 },
    })
  })

  test("every fault is in the suite's 422", async () => {
    const response = await post('/0x10?rush=1&sizes=1&sizes=', { count: '1' }, { 'accept-language': 'de' })
    // Hono's validators are middleware, so the first part that fails is the only one.
    const isFirstOnly = name === 'Hono'
    expect(response.status).toBe(422)
    expect(await response.json()).toEqual({
      timestamp: expect.any(String),
      requestId: expect.any(String),
      code: 'VALIDATION_FAILED',
      message: `Validation failed for the request's ${isFirstOnly ? 'params' : 'params and query and body'}`,
      validationErrors: [
        ['id', 'Number.Positive'],
        ['rush', 'Type.Bool'],
        ['sizes/1', 'Type.Number'],
        ['count', 'Type.Int'],
      ]
        .slice(0, isFirstOnly ? 1 : undefined)
        .map(([field, code]) => ({ field, code, validationMessage: `${code} auf Deutsch` })),
    })
  })

  test('a form is text and JSON is not, and a model reaches the handler as an instance', async () => {
    const submit = async (path, text) =>
      (
        await fetch(`http://127.0.0.1:${server.address().port}${path}`, {
          method: 'POST',
          body: new URLSearchParams(text),
        })
      ).json()
    expect(await submit('/form?size=&admin=1', 'size=5&agree=on&since=2024-01-01&admin=1')).toEqual([
      [5, true, 2024, false],
      [20, false, null, false],
    ])
    expect(await submit('/plain', 'rush=true&code=&sizes=')).toEqual({ rush: true, code: '' })
    expect((await (await post('/form', { size: '5' })).json()).validationErrors).toMatchObject([
      { field: 'size', code: 'Type.Int' },
    ])
  })

  test("a rule's own outage is not the caller's 422", async () => {
    expect((await post('/1', { count: 1, item: 'x' })).status).toBe(500)
  })
})

test('Hono and tRPC take the schema as it is, even of a class with a static parse', async () => {
  class Input {
    @v.each(v.int()) numbers
    static parse = (anything) => anything
  }
  const app = new Hono().post('/', sValidator('json', schema(Input)), (context) =>
    context.json(context.req.valid('json')),
  )
  const post = async (numbers) =>
    (
      await app.request('/', {
        method: 'POST',
        body: JSON.stringify({ numbers }),
        headers: { 'content-type': 'application/json' },
      })
    ).json()
  expect(await post([1])).toEqual({ numbers: [1] })
  expect(await post([1, 'x'])).toMatchObject({
    error: [{ path: ['numbers', 1], message: 'Value must be a whole number' }],
  })

  const trpc = initTRPC.create()
  const caller = trpc.router({ echo: trpc.procedure.input(schema(Input)).query(({ input }) => input) }).createCaller({})
  await expect(caller.echo({ numbers: ['x'] })).rejects.toMatchObject({ code: 'BAD_REQUEST' })
})

test("Hono's validator parses a query and a multipart form", async () => {
  const fromText = schema(Form, { fromText: true })
  const app = new Hono().post('/', sValidator('query', fromText), sValidator('form', fromText), (context) =>
    context.json([context.req.valid('query').describe(), context.req.valid('form').describe()]),
  )
  const body = new FormData()
  body.set('agree', 'true')
  const post = async (path) => (await app.request(path, { method: 'POST', body })).json()
  expect(await post('/?size=5')).toEqual([
    [5, false, null, false],
    [20, true, null, false],
  ])
  expect(await post('/?size=x')).toMatchObject({ error: [{ path: ['size'], code: 'Type.Int' }] })
})
