import { createRequire } from 'node:module'
import { runInNewContext } from 'node:vm'
import { build } from 'esbuild'
import Fastify from 'fastify'
import { expect, test, vi } from 'vitest'
import { defineRules, schema, toJsonSchema, v, validate, validateSync, validateValue } from '@keelson/validation'

const list = ({ errors }) => errors.map(({ path, code }) => `${path} ${code}`)
const passes = async (rule, value) => (await validateValue(value, [rule])).isValid

test('a key in another letter case cannot answer for a property', async () => {
  @v.expression('Value.End != null && Value.End > Value.Start && Value.Inner.Low < 5')
  class Period {
    @v.int() start
    @v.int() end
    @v.nested(() => Inner) inner
  }
  class Inner {
    @v.int() low
  }
  const good = { start: 5, end: 9, inner: { low: 1 } }
  const changes = [{}, { End: 1 }, { end: 1, End: 9 }, { end: undefined, End: 9 }, { inner: { low: 7, Low: 1 } }]
  expect(changes.map((change) => validateSync(Period, { ...good, ...change }).isValid)).toEqual([
    true,
    true,
    false,
    false,
    false,
  ])
  expect(await passes(v.expression('Value.End > 5'), { end: 1, End: 9 })).toBe(false)
})

test('an expression counts a Set of nested objects', () => {
  class Item {
    @v.int() id
  }
  class Basket {
    @v.nested(() => Item) @v.expression('Value.Count > 0') items
  }
  expect([[{}], []].map((items) => validateSync(Basket, { items: new Set(items) }).isValid)).toEqual([true, false])
})

test('a getter runs against plain data, whatever the sender puts in its place', () => {
  @v.expression('Value.Initial != "x"')
  class SignUp {
    @v.string() password
    @v.string() confirm
    @v.bool.isTrue() get matches() {
      return this.password === this.confirm
    }
    get initial() {
      return this.password[0]
    }
  }
  expect(list(validateSync(SignUp, { password: 'a', confirm: 'a' }))).toEqual([])
  expect(list(validateSync(SignUp, { password: 'a', confirm: 'b' }))).toEqual(['matches Bool.True'])
  expect(list(validateSync(SignUp, { password: 'a', confirm: 'b', matches: true }))).toEqual(['matches Bool.True'])
  expect(list(validateSync(SignUp, { password: 'x', confirm: 'x', initial: 'a' }))).toEqual([' Expression'])
})

test('a getter of a private field takes the value that was sent, and one that throws fails', () => {
  class Account {
    #name = 'ada'
    @v.required() @v.string() get name() {
      return this.#name
    }
    @v.int() get size() {
      return this.items.length
    }
  }
  expect(list(validateSync(Account, { name: 'bo', items: [] }))).toEqual([])
  expect(list(validateSync(Account, { size: 1 }))).toEqual(['name Required', 'size InternalError'])
})

test('a class keeps the rules of a parent from another copy of the package', () => {
  const other = createRequire(import.meta.url)('../dist/cjs/index.js')
  expect(other.v).not.toBe(v)
  class Base {}
  other.defineRules(Base, { id: [other.v.required(), v.string()] })
  class Child extends Base {
    @v.int() count
  }
  expect(list(validateSync(Child, {}))).toEqual(['id Required'])
  expect(list(validateSync(Base, { id: 1 }))).toEqual(['id Type.String'])
})

test('no async rule runs on, in or around a value that has failed', async () => {
  const exists = vi.fn(async (id) => id % 20 !== 19)
  const rule = v.customAsync({ code: 'Exists', message: 'No such id', test: exists })
  class Query {
    @v.array.maxLength(50) @v.each(v.int(), rule) before
    @v.each(v.int(), rule) @v.array.maxLength(50) after
    @v.string.email() @rule email
    @v.each(v.int()) @rule whole
  }
  const ids = (length) => Array.from({ length }, (_, index) => index)
  const { errors } = await validate(Query, { before: ids(40_000), after: ids(51), email: { $ne: null }, whole: ['x'] })
  expect([errors.length, exists.mock.calls.length]).toEqual([4, 0])
  expect(list(await validate(Query, { before: [...ids(41), 'x', 59] }))).toEqual([
    'before/19 Exists',
    'before/39 Exists',
    'before/41 Type.Int',
    'before/42 Exists',
  ])
})

test.each([
  ['Value.A > 0 == Value.B > 0', { a: -1, b: -2 }, { a: 1, b: -2 }],
  [
    '(Value.End - Value.Start).TotalDays <= 30',
    { start: '2024-01-01', end: '2024-01-31' },
    { start: '2024-01-01', end: '2024-02-01' },
  ],
  ['Value.Hour >= 9', '2024-01-01T09:00Z', '2024-01-01T08:59Z'],
  ['Value.A.HasValue && Value.A.Value > 1', { a: 2 }, {}],
  ["Value[0] >= 'A' && Value[0] <= 'Z'", 'Ada', 'ada'],
  [
    'Value.A == Value.B.Date',
    { a: '2024-01-01T00:00:00.000Z', b: '2024-01-01T10:00Z' },
    { a: '2024-01-02', b: '2024-01-01' },
  ],
  ['Value == "2024-01-01T00:00:00Z"', '2024-01-01T00:00:00.000Z', '2024-01-01T00:00:01Z'],
])("%s has C#'s answer", async (text, passing, failing) => {
  expect([await passes(v.expression(text), passing), await passes(v.expression(text), failing)]).toEqual([true, false])
})

test('a member that cannot exist is refused when the class is defined', () => {
  expect(() => {
    @v.expression('Value.Ende == null')
    class Period {
      @v.int() end
    }
    return Period
  }).toThrow('Period has no property "Ende"; did you mean "end"?')
  expect(() => {
    class Name {
      @v.string() @v.expression('Value.Lenght > 1') text
    }
    return Name
  }).toThrow('did you mean "length"?')
  expect(() => v.expression('(Value.B - Value.A).TotalDay > 1')).toThrow('has no member "TotalDay"')
  expect(() => defineRules(class {}, { again: [v.sameAs('first')] })).toThrow('has no property "first"')
})

test('a date that passes can be read by Date, and a web address has a host', async () => {
  for (const text of ['2020-01-01T10:00:00+01', '2020-01-01T10:00:00,5Z'])
    expect(await passes(v.date(), text), text).toBe(false)
  for (const text of ['2020-01-01T10:00+0100', '2020-01-01 10:00:00.5z'])
    expect([await passes(v.date(), text), Number.isNaN(Date.parse(text))], text).toEqual([true, false])
  for (const text of ['https:example.com', 'https:/example.com', 'HTTP:///example.com', 'http://example.com/%'])
    expect(await passes(v.string.url(), text), text).toBe(false)
})

test('an unknown option is refused', () => {
  class Note {
    @v.string() text
  }
  for (const call of [
    () => validateSync(Note, {}, { rejectUnkown: true }),
    () => schema(Note, { whitelist: true }),
    () => toJsonSchema(Note, { dialect: 'draft-07' }),
    () => v.string({ each: true }),
    () => v.string.regex('^a$', 'i'),
    () => v.string.url({ protocol: ['https'] }),
    () => v.nested(() => Note, { each: true }),
    () => v.custom({ code: 'A', message: 'a', test: () => true, seesNul: true }),
  ])
    expect(call).toThrow(expect.objectContaining({ code: 'INVALID_OPTIONS' }))
})

test.each([
  [v.int.range(18, 120), 30.5, 'Value must be a whole number'],
  [v.int.range(18, 120), '30', 'Value must be a whole number'],
  [v.string.maxLength(100), 7, 'Value must be a string'],
  [v.date.minAge(18), '01/02/1980', 'Value must be a date in ISO 8601 form'],
  [v.array.minLength(1), 'a', 'Value must be a list'],
  [v.int.min(1, { message: 'How many?' }), 'a', 'How many?'],
])('a value of the wrong type is told so: %#', async (rule, value, message) => {
  class Holder {
    @rule value
  }
  expect(validateSync(Holder, { value }).errors).toMatchObject([{ message }])
  expect((await validateValue(value, [rule])).errors).toMatchObject([{ message }])
})

test.each(['draft-2020-12', 'draft-07', 'openapi-3.0'])(
  'Fastify can use the %s schema of a class that contains itself',
  async (target) => {
    class Entry {
      @v.required() @v.date() at
      @v.date() edited
      @v.string.regex(new RegExp(String.raw`^[a-c]\-\d{2}$`, 'i')) phone
      @v.string.url({ protocols: ['https'] }) link
      @v.each(v.required(), v.nested(() => Entry)) replies
    }
    const json = toJsonSchema(Entry, { target })
    const at = new Date('2020-05-06T07:08:09Z')
    const app = Fastify().post('/', { schema: { body: json, response: { 200: json } } }, () => ({
      at,
      edited: at,
      replies: [{ at: '2020-05-06' }],
    }))
    const post = (change) => app.inject({ method: 'POST', url: '/', payload: { at, ...change } })
    expect((await post({ phone: 'B-12', link: 'HTTPS://a.de' })).json()).toEqual({
      at: at.toJSON(),
      edited: at.toJSON(),
      replies: [{ at: '2020-05-06' }],
    })
    for (const change of [{ phone: 'd-12' }, { link: 'http://a.de' }, { replies: [{}] }])
      expect((await post(change)).statusCode).toBe(400)
  },
)

test('it bundles for a browser, and runs there without Node and without generated code', async () => {
  const contents = `
    import { parseSync, v } from '@keelson/validation'
    @v.model() class Form { @v.string.email() @v.expression('Value.Length > 3') email; @v.date() at }
    globalThis.result = JSON.stringify(parseSync(Form, { email: 'jan@bücher.de', at: '2024-01-01', extra: 1 }))`
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: import.meta.dirname, loader: 'ts' },
    bundle: true,
    platform: 'browser',
    target: 'es2022',
    write: false,
    tsconfigRaw: {},
  })
  const page = { URL, AbortController }
  runInNewContext(outputFiles[0].text, page, { contextCodeGeneration: { strings: false } })
  expect(page.result).toBe('{"email":"jan@bücher.de","at":"2024-01-01T00:00:00.000Z"}')
})
