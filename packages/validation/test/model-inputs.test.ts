import { parseSync, v, validateSync } from '@keelson/validation'
import { expect, test } from 'vitest'

@v.model()
class Filter {
  @v.int() limit = 20
  @v.each(v.string()) tags: string[] = []
  @v.optional() @v.nested(() => Filter) inner?: Filter
  @v.optional() @v.values(v.int()) counts?: Record<string, number>
  @v.optional() @v.object() attachment?: object
}

test.each([
  ['Promise', Promise.resolve({ limit: 5 })],
  ['Uint8Array', Buffer.from('{"limit":5}')],
  ['Map', new Map([['limit', 5]])],
  ['Date', new Date(0)],
  ['Response', Response.json({ limit: 5 })],
])('a %s does not pass for an object with no properties', (kind, value) => {
  const refusal = (path) => [
    { path, code: 'Type.Object', message: `Value must be an object with properties, not ${kind}` },
  ]
  expect(validateSync(Filter, value).errors).toMatchObject(refusal(''))
  expect(validateSync(Filter, { inner: value }).errors).toMatchObject(refusal('inner'))
  expect(validateSync(Filter, { counts: value }).errors).toMatchObject(refusal('counts'))
  expect(parseSync(Filter, { attachment: value }).attachment).toBe(value)
})

test('URLSearchParams and FormData are read by their fields, and a repeated field is a list', () => {
  const query = new URLSearchParams('limit=5&tags=a&tags=b&tags=c&__proto__=x')
  const form = new FormData()
  for (const [name, value] of query) form.append(name, value)
  for (const fields of [query, form])
    expect(parseSync(Filter, fields, { fromText: true })).toMatchObject({ limit: 5, tags: ['a', 'b', 'c'] })
  expect(validateSync(Filter, new URLSearchParams('limit=1&limit=2'), { fromText: true }).isValid).toBe(false)
})
