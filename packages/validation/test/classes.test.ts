import { setImmediate } from 'node:timers/promises'
import { Ajv2020 } from 'ajv/dist/2020.js'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { defineRules, schema, toJsonSchema, v, validate, validateSync } from '@keelson/validation'

class User {
  @v.required() @v.string() id
  @v.int.range(18, 120) age
  @v.bool.isTrue() acceptsTerms
  @v.array.minLength(1) @v.nested(() => Address) addresses
  @v.nested(() => Address) home
  @v.each(
    v.each(
      v.required(),
      v.nested(() => Address),
    ),
  )
  grid
  @v.values(v.number.positive()) stock
  @v.notNull() @v.oneOf(['a', 'b']) kind
  @v.nested(() => User) friend
}

class Address {
  @v.required() @v.string.minLength(2) city
}

const list = ({ errors }) => errors.map(({ path, code }) => `${path} ${code}`)
const faults = (data, options?) => list(validateSync(User, { id: 'u', ...data }, options))
const address = (city) => Object.assign(new Address(), { city })

test("the reference's example gives its errors, as an instance and as JSON", async () => {
  const data = { id: '', age: 10, acceptsTerms: false }
  const errors = [
    { path: 'id', code: 'Required', message: 'Field is required', validator: 'Required', arguments: {} },
    {
      path: 'age',
      code: 'Number.Range',
      message: 'Number must be at least 18 and at most 120',
      validator: 'Range',
      arguments: { minimum: 18, maximum: 120 },
    },
    { path: 'acceptsTerms', code: 'Bool.True', message: 'Value must be true', validator: 'True', arguments: {} },
  ]
  expect(await validate(User, data)).toEqual({ isValid: false, errors })
  expect(await validate(Object.assign(new User(), data))).toEqual({ isValid: false, errors })
})

test.each([
  [{ addresses: [null, { city: 'x' }] }, ['addresses/1/city String.MinLength']],
  [{ addresses: [[]] }, ['addresses/0 Type.Object']],
  [{ addresses: { city: 'Bonn' } }, ['addresses Array.MinLength']],
  [{ home: [] }, ['home Type.Object']],
  [{ home: [{ city: 'Bonn' }] }, ['home Type.Object']],
  [{ home: new Map([['a/b', {}]]) }, ['home/a~1b/city Required']],
  [{ addresses: new Set([{ city: 'Bonn' }, {}]) }, ['addresses/1/city Required']],
  [{ grid: [[{}, null], 3] }, ['grid/0/0/city Required', 'grid/0/1 Required', 'grid/1 Type.Array']],
  [{ stock: { bolts: 0, nuts: 1 }, kind: null }, ['stock/bolts Number.Positive', 'kind NotNull']],
])('%o', (data, expected) => {
  expect(faults(data)).toEqual(expected)
})

test('instances are found without nested, and a subclass is checked as itself', () => {
  class Postal extends Address {
    @v.required() zip
    @v.string.minLength(1) override city = 'x'
  }
  const user = Object.assign(new User(), {
    id: 'u',
    home: new Postal(),
    extra: { lists: [new Map([['k', address('x')]])] },
  })
  expect(list(validateSync(user))).toEqual(['home/zip Required', 'extra/lists/0/k/city String.MinLength'])
  expect(list(validateSync(Postal, { zip: 1 }))).toEqual(['city Required'])
  expect(list(validateSync(address('x')))).toEqual(['city String.MinLength'])
})

test('defineRules needs no decorators, and a rule across fields runs once the fields are valid', () => {
  class Period {}
  const ordered = v.custom({
    code: 'Period.Order',
    message: 'Ends too early',
    at: 'end',
    test: ({ start, end }) => start.trim() <= end,
  })
  defineRules(Period, { start: [v.required()], constructor: [v.string()] }, [ordered])
  expect(list(validateSync(Period, {}))).toEqual(['start Required'])
  expect(list(validateSync(Period, { start: 'b', end: 'a' }))).toEqual(['end Period.Order'])
  defineRules(Period, { end: [v.int()] })
  expect(list(validateSync(Period, { start: 'b', end: 'a' }))).toEqual(['end Type.Int'])
})

test('unknown properties are refused on request, at any depth', () => {
  const data = JSON.parse('{"admin":true,"home":{"city":"Bonn","__proto__":1}}')
  expect(faults(data)).toEqual([])
  expect(faults(data, { rejectUnknown: true })).toEqual(['home/__proto__ UnknownProperty', 'admin UnknownProperty'])
})

test('what has no rules is never called valid', async () => {
  await expect(validate({ id: '' })).rejects.toMatchObject({ code: 'VALIDATION_NO_RULES' })
  expect(() => schema(class Empty {})).toThrow('The class Empty has no rules')
  expect([null, undefined, [], 'text'].map((root) => list(validateSync(User, root))[0])).toEqual([
    ' Required',
    ' Required',
    ' Type.Object',
    ' Type.Object',
  ])
})

test('cycles and shared references end, and depth and errors have limits', () => {
  const ring = { id: '' }
  ring.friend = { id: 'b', friend: ring }
  expect(list(validateSync(User, ring))).toEqual(['id Required'])

  class Tree {
    @v.array() @v.nested(() => Tree) children
  }
  const nest = (depth, width) => (depth === 0 ? {} : { children: Array(width).fill(nest(depth - 1, width)) })
  expect(validateSync(Tree, nest(30, 5)).isValid).toBe(true)
  expect(validateSync(Tree, nest(2_000, 1)).errors).toMatchObject([
    { code: 'Limit.Depth', arguments: { maxDepth: 64 } },
  ])
  const { errors } = validateSync(User, { id: 'u', addresses: Array(5_000).fill({}) })
  expect([errors.length, errors.at(-1).code]).toEqual([101, 'Limit.Errors'])
})

test('messages are overridden by rule and translated by call', () => {
  class Form {
    @v.required({ message: 'Say something' }) text
    @v.string.minLength(5) name
  }
  const formatMessage = (error) =>
    error.code === 'String.MinLength' ? `Mindestens ${error.arguments.length} Zeichen` : undefined
  expect(validateSync(Form, { name: 'a' }, { formatMessage }).errors.map(({ message }) => message)).toEqual([
    'Say something',
    'Mindestens 5 Zeichen',
  ])
})

class SignUp {
  @v.string.email()
  @v.customAsync({
    code: 'Custom.UniqueEmail',
    message: 'Taken',
    test: (email, context) => context.services.isFree(email, context),
  })
  @v.string.maxLength(8)
  email
  @v.required() name
}

test('async rules keep their place, see their own call, and are spared by bail', async () => {
  const services = (answer) => ({ isFree: vi.fn(() => setImmediate(answer)) })
  const [free, taken, spared, { signal }, data] = [
    services(true),
    services(false),
    services(true),
    new AbortController(),
    { email: 'ada@example.com' },
  ]
  const results = await Promise.all([
    validate(SignUp, data, { services: free, signal }),
    validate(SignUp, data, { services: taken }),
  ])
  expect(results.map(list)).toEqual([
    ['email String.MaxLength', 'name Required'],
    ['email Custom.UniqueEmail', 'email String.MaxLength', 'name Required'],
  ])
  expect(free.isFree).toHaveBeenCalledExactlyOnceWith(
    data.email,
    expect.objectContaining({ parent: data, path: 'email', signal }),
  )
  expect(list(await validate(SignUp, { email: 'x', name: 'a' }, { services: spared, bail: true }))).toEqual([
    'email String.Email',
  ])
  expect(spared.isFree).not.toHaveBeenCalled()
})

test('an abort rejects, and a rule that throws is an InternalError that a schema does not blame on the data', async () => {
  const [data, outage] = [{ email: 'a@b.de', name: 'a' }, new Error('the database is down')]
  await expect(
    validate(SignUp, data, { services: { isFree: () => new Promise(() => {}) }, signal: AbortSignal.timeout(5) }),
  ).rejects.toMatchObject({ name: 'TimeoutError' })
  const services = { isFree: () => Promise.reject(outage) }
  const [error] = (await validate(SignUp, data, { services })).errors
  expect([error.code, error.cause, JSON.stringify(error).includes('database')]).toEqual([
    'InternalError',
    outage,
    false,
  ])
  await expect(schema(SignUp, { services })['~standard'].validate(data)).rejects.toBe(outage)
})

test('validateSync refuses async rules whatever the data, and a promise never counts as true', () => {
  class Team {
    @v.each(v.nested(() => SignUp)) members
  }
  class Sloppy {
    @v.custom({ code: 'Sloppy', message: 'No', test: () => Promise.resolve(false) }) value
  }
  expect(() => validateSync(Team, {})).toThrow('Team has the async rule Custom.UniqueEmail')
  expect(() => validateSync(Sloppy, { value: 1 })).toThrow('v.customAsync')
})

test('any JSON gives a result, and the JSON Schema agrees with it', () => {
  const byAjv = new Ajv2020({ strict: true }).compile(toJsonSchema(User))
  const leaf = fc.constantFrom(
    null,
    true,
    false,
    0,
    1.5,
    20,
    '',
    ' ',
    'a',
    'Bonn',
    [],
    {},
    { city: 'Bonn' },
    { id: 'u' },
    { n: 2 },
  )
  const value = fc.oneof(leaf, fc.array(fc.oneof(leaf, fc.array(leaf, { maxLength: 2 })), { maxLength: 2 }))
  const keys = fc.constantFrom('id', 'age', 'acceptsTerms', 'addresses', 'home', 'grid', 'stock', 'kind', 'friend')
  const nearlyValid = fc.dictionary(keys, value, { maxKeys: 2 }).map((data) => ({ id: 'u', ...data }))
  fc.assert(
    fc.property(
      fc.oneof(fc.jsonValue(), nearlyValid),
      (data) => void expect(validateSync(User, data).isValid).toBe(byAjv(data)),
    ),
    { seed: 1, numRuns: 4_000 },
  )
})

test('the schema for OpenAPI 3.0 uses its spellings', () => {
  expect(schema(User)['~standard'].jsonSchema.input({ target: 'openapi-3.0' })).toMatchObject({
    required: ['id'],
    properties: {
      age: { type: 'integer', minimum: 18, maximum: 120, nullable: true },
      stock: { additionalProperties: { minimum: 0, exclusiveMinimum: true } },
    },
  })
})
