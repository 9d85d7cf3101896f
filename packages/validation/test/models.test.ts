import { expect, test, vi } from 'vitest'
import {
  defineRules,
  omit,
  parse,
  parseSync,
  partial,
  pick,
  schema,
  union,
  v,
  validate,
  validateSync,
} from '@keelson/validation'

enum Level {
  Low,
  High,
}

@v.model()
class Address {
  @v.trim() @v.string.minLength(2) city
  label() {
    return `in ${this.city}`
  }
}

@v.model()
class Person {
  @v.string() name
  @v.optional() @v.date() since
  @v.int.range(1, 100) limit = 20
  @v.optional() @v.nullable() @v.enumOf(Level) level
  @v.bool() active = false
  @v.array.unique({ by: 'city' }) @v.nested(() => Address) homes = []
  @v.optional() @v.values(v.number()) scores
  @v.optional() @v.each(v.int()) ids
}

const list = ({ errors }) => errors.map(({ path, code }) => `${path} ${code}`)
const faults = (change, options?) => list(validateSync(Person, { name: '', ...change }, options))
const modelOf = (properties, classRules = []) => {
  class Model {}
  defineRules(Model, properties, [v.model(), ...classRules])
  return Model
}

test('parsing gives new instances, dates and defaults, drops unknown keys and leaves the input alone', async () => {
  const data = {
    name: '',
    since: '2024-01-01T01:00:00+01:00',
    admin: true,
    homes: [{ city: ' Bonn ', zip: 1 }],
    scores: { a: 1 },
  }
  const before = structuredClone(data)
  for (const person of [
    parseSync(Person, data),
    await parse(Person, data),
    schema(Person)['~standard'].validate(data).value,
  ]) {
    expect(person).toBeInstanceOf(Person)
    expect(person).toEqual({
      name: '',
      since: new Date('2024-01-01'),
      limit: 20,
      active: false,
      homes: [{ city: 'Bonn' }],
      scores: { a: 1 },
    })
    expect(person.homes[0].label()).toBe('in Bonn')
    expect(person.scores).not.toBe(data.scores)
    expect(parseSync(Person, person)).toEqual(person)
  }
  expect(data).toEqual(before)
  expect(parseSync(Person, { name: '' }).homes).not.toBe(parseSync(Person, { name: '' }).homes)
})

test.each([
  [{ name: undefined }, ['name Required']],
  [{ name: null, since: null, limit: null, level: null }, ['name NotNull', 'since NotNull', 'limit NotNull']],
  [{ name: { $ne: null }, limit: '5', level: 'Low' }, ['name Type.String', 'limit Type.Int', 'level Type.Number']],
  [{ since: '2024-01-01T10:00:00', limit: 0, level: 2 }, ['since Type.Date', 'limit Number.Range', 'level OneOf']],
  [{ homes: [null, [], { city: ' a ' }] }, ['homes/0 NotNull', 'homes/1 Type.Object', 'homes/2/city String.MinLength']],
  [{ homes: [{ city: 'Bonn' }, { city: 'Bonn ' }] }, ['homes Array.Unique']],
  [
    { homes: new Set(), scores: { 'a/b': null }, ids: [undefined] },
    ['homes Type.Array', 'scores/a~1b NotNull', 'ids/0 Required'],
  ],
])('%o is refused', (change, expected) => {
  expect(faults(change)).toEqual(expected)
})

test('a refusal is a ValidationError with codes, and unknown keys are refused on request', async () => {
  await expect(
    parse(Person, { name: 'a', homes: [{ city: 'Bonn', zip: 1 }] }, { rejectUnknown: true }),
  ).rejects.toMatchObject({
    name: 'ValidationError',
    status: 422,
    message: 'Validation failed: homes/0/zip: Property is not allowed',
    fieldErrors: [{ field: 'homes/0/zip', code: 'UnknownProperty' }],
  })
  for (const root of [null, [], 'text']) expect(() => parseSync(Person, root)).toThrow('Validation failed')
  expect(schema(Person)['~standard'].validate({}).issues).toMatchObject([{ path: ['name'], code: 'Required' }])
})

test('no key of the data reaches a prototype', () => {
  const person = parseSync(
    Person,
    JSON.parse('{"name":"a","__proto__":{"x":1},"constructor":1,"scores":{"__proto__":1}}'),
  )
  expect([person.constructor, person.x, Object.getPrototypeOf(person.scores)]).toEqual([
    Person,
    undefined,
    Object.prototype,
  ])
})

test('text is converted, and an empty field is absent', () => {
  const query = { name: '007', since: '', limit: '', level: '1', active: 'on', ids: '3', scores: { a: '1.5', b: '' } }
  expect(parseSync(Person, query, { fromText: true })).toEqual({
    name: '007',
    limit: 20,
    level: 1,
    active: true,
    homes: [],
    ids: [3],
    scores: { a: 1.5 },
  })
  expect(faults({ limit: '0x10', active: 'maybe' }, { fromText: true })).toEqual([
    'name Required',
    'limit Type.Int',
    'active Type.Bool',
  ])
})

test('transforms run first and in order, and what they give is checked', () => {
  const Query = modelOf({
    ids: [v.transform((text) => text.split(',')), v.each(v.trim(), v.int())],
    home: [v.optional(), v.transform(JSON.parse), v.nested(() => Address)],
  })
  expect(parseSync(Query, { ids: '1, 2', home: '{"city":"Bonn"}' }, { fromText: true })).toEqual({
    ids: [1, 2],
    home: { city: 'Bonn' },
  })
  expect(list(validateSync(Query, { ids: 1, home: '7' }))).toEqual(['ids Transform', 'home Type.Object'])
})

test("one's own rules see only parsed values, and the whole instance", async () => {
  const isFree = vi.fn(async (from) => from.getUTCFullYear() > 2000)
  @v.model()
  @v.expression('Value.To >= Value.From')
  class Stay {
    @v.customAsync({ code: 'Free', message: 'Taken', test: isFree }) @v.date() from
    @v.date() to
    @v.optional() @v.string() @v.when((stay) => stay.nights > 9, v.required(), v.string.minLength(3)) reason
    @v.int.max(30) get nights() {
      return (this.to.getTime() - this.from.getTime()) / 86_400_000
    }
  }
  const check = async (from, to, reason?) => list(await validate(Stay, { from, to, reason, nights: 1 }))
  expect(await check('soon', '2024-01-01')).toEqual(['from Type.Date'])
  expect(isFree).not.toHaveBeenCalled()
  expect(await check('2024-01-01', '2024-01-02', 'a')).toEqual([])
  expect(await check('1999-01-01', '1999-01-02')).toEqual(['from Free'])
  expect(await check('2024-01-02', '2024-01-01')).toEqual([' Expression'])
  expect(await check('2024-01-01', '2024-01-20')).toEqual(['reason Required'])
  expect(await check('2024-01-01', '2024-03-01', 'work')).toEqual(['nights Number.Max'])
  expect(() => parseSync(modelOf({ stays: [v.each(v.nested(() => Stay))] }), { stays: [] })).toThrow('async rule Free')
})

test('days and bounds relative to now', () => {
  const Trip = modelOf({
    day: [v.date.day(), v.date.future()],
    booked: [v.date.past()],
    call: [v.date.fromNow(0, 2 * 86_400_000)],
    text: [v.optional(), v.string(), v.date()],
  })
  const options = { now: () => new Date('2026-03-01T12:00:00Z') }
  const good = { day: '2026-03-01', booked: '2026-03-01T12:00:00Z', call: '2026-03-03T12:00:00Z', text: '2026-03-01' }
  expect(parseSync(Trip, good, options)).toMatchObject({ day: '2026-03-01', booked: options.now(), text: '2026-03-01' })
  const { errors } = validateSync(Trip, { day: '2026-02-28', booked: good.call, call: '2026-03-03T12:00:01Z' }, options)
  expect(errors.map(({ message }) => message)).toEqual([
    'Date must not be in the past',
    'Date must not be in the future',
    'Date must be no earlier than now and no later than 2 days from now',
  ])
  expect(list(validateSync(Trip, { ...good, day: good.call }, options))).toEqual(['day Type.Day'])
})

test('partial has no defaults and no key that was not sent; pick and omit keep theirs', () => {
  class Patch extends partial(Person) {}
  expect({ ...parseSync(Patch, { limit: 5 }) }).toStrictEqual({ limit: 5 })
  expect(list(validateSync(Patch, { name: null, limit: 0 }))).toEqual(['name NotNull', 'limit Number.Range'])
  expect({ ...parseSync(pick(Person, ['limit']), { name: 'a' }) }).toStrictEqual({ limit: 20 })
  expect({ ...parseSync(omit(Person, ['name', 'homes']), { name: 'a' }) }).toStrictEqual({ limit: 20, active: false })
  const Holder = modelOf({ home: [v.nested(() => partial(Address))] })
  expect(parseSync(Holder, { home: {} })).toEqual({ home: {} })
})

test('a subclass is a model too, and a property that it declares again states its own marks', () => {
  class Member extends Person {
    @v.date() override since = undefined
  }
  expect(list(validateSync(Member, { name: '' }))).toEqual(['since Required'])
})

test('a union is chosen by its tag, at the root too', () => {
  const [One, Two] = [modelOf({ version: [v.literal(1)] }), modelOf({ version: [v.enumOf([2, 3])], id: [v.int()] })]
  const Any = union('version', [One, Two])
  expect(parseSync(Any, { version: '3', id: '1' }, { fromText: true })).toBeInstanceOf(Two)
  expect([{}, { version: 4 }, { version: 2 }].flatMap((data) => list(validateSync(Any, data)))).toEqual([
    'version Required',
    'version OneOf',
    'id Required',
  ])
  expect(() => schema(union('id', [Two]))).toThrow('needs v.literal')
  expect(() => schema(union('version', [One, One]))).toThrow('both have the version 1')
})

test('a cycle and deep data end in an error', () => {
  const Tree = modelOf({ children: [v.each(v.nested(() => Tree))] })
  const ring = { children: [] }
  ring.children.push(ring, ring)
  expect(validateSync(Tree, ring, { maxDepth: 500 }).errors[0].code).toBe('Limit.Depth')
})

test.each([
  [() => modelOf({ id: [v.required()] }), 'Model.id has no rule for its type'],
  [() => modelOf({ ids: [v.array()] }), 'Each item of Model.ids has no rule'],
  [() => modelOf({ id: [v.int(), v.string()] }), 'rules for two types'],
  [() => modelOf({ id: [v.string(), v.when(() => true, v.trim())] }), 'inside v.when'],
  [
    () =>
      v.model()(
        class {
          forgotten = 1
        },
      ),
    '.forgotten has no rule for its type',
  ],
  [
    () =>
      v.model()(
        class {
          @v.date() day = '2024-01-01'
        },
      ),
    'declared as String, but its rules give Date',
  ],
  [
    () =>
      v.model()(
        class {
          @v.nested(() => Address) homes = []
        },
      ),
    'Use v.each',
  ],
  [
    () =>
      schema(
        class {
          @v.optional() @v.int() id
        },
      ),
    'only a property of a class with @v.model()',
  ],
  [
    () =>
      schema(
        modelOf({
          plain: [
            v.nested(
              () =>
                class {
                  @v.int() id
                },
            ),
          ],
        }),
      ),
    'which is not a model',
  ],
  [
    () =>
      parseSync(
        class {
          @v.int() id
        },
        {},
      ),
    'is not a model',
  ],
  [() => modelOf({ id: [v.int()] }, [v.when(() => true, v.required())]), 'goes on a property'],
  [() => pick(Person, ['nmae']), 'did you mean "name"?'],
  [
    () =>
      omit(
        class extends Person {
          get upper() {
            return this.name
          }
        },
        ['name'],
      ),
    'omit it too',
  ],
])('a mistake in the program is no verdict: %#', (define, message) => {
  expect(define).toThrow(message)
})
