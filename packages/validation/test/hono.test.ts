import { v } from '@keelson/validation'
import { modelValidator } from '@keelson/validation/hono'
import { Hono } from 'hono'
import { expect, test } from 'vitest'

@v.model()
class Page {
  @v.int.range(1, 100) limit = 20
}

const app = new Hono()
  .post('/json', modelValidator('json', Page), (context) => context.json(context.req.valid('json')))
  .post('/form', modelValidator('form', Page), (context) => context.json(context.req.valid('form')))

async function post(path, type, body?: string) {
  const headers: Record<string, string> = type ? { 'content-type': type } : {}
  const response = await app.request(path, { method: 'POST', headers, body: body && Buffer.from(body) })
  return response.ok ? response.json() : response.status
}

test.each([
  ['/json', 'application/x-www-form-urlencoded'],
  ['/json', 'text/plain; note=application/json'],
  ['/json', undefined],
  ['/form', 'application/json'],
])('a body that %s would not read as %s gets 415, not the defaults', async (path, type) => {
  expect(await post(path, type, '{"limit":5}')).toBe(415)
})

test('a body of the right type is read, and no body gives the defaults', async () => {
  expect(await post('/json', 'application/merge-patch+json; charset=utf-8', '{"limit":5}')).toEqual({ limit: 5 })
  expect(await post('/form', 'application/x-www-form-urlencoded;charset=UTF-8', 'limit=5')).toEqual({ limit: 5 })
  expect(await post('/json', undefined)).toEqual({ limit: 20 })
})
