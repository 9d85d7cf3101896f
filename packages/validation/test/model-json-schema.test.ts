import { Ajv } from 'ajv'
import addFormats from 'ajv-formats'
import { Ajv2020 } from 'ajv/dist/2020.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseSync, toJsonSchema, toOpenApiSchemas, v, validateSync } from '@keelson/validation'

@v.model({ description: 'Paid by card' })
class Card {
  @v.literal('card') type
  @v.string.length(2, 3) code
}

@v.model({ name: 'BankTransfer' })
class Bank {
  @v.enumOf(['bank', 'sepa']) type
  @v.nullable() @v.number.positive() fee
}

@v.model()
class Order {
  @v.describe('Who ordered', { examples: ['Ada'] }) @v.required() @v.string.maxLength(3) name
  @v.int.range(1, 100) limit = 20
  @v.optional() @v.int() count
  @v.optional() @v.nullable() @v.date() at
  @v.optional() @v.date.day() day
  @v.optional() @v.string.email() email
  @v.optional() @v.string.regex(/^[a-c]+$/i) code
  @v.optional() @v.nullable() @v.enumOf(['a', 1]) mixed
  @v.optional() @v.bool.isTrue() agreed
  @v.optional() @v.any() anything
  @v.optional() @v.array.unique() @v.array.maxLength(2) @v.each(v.nullable(), v.string()) tags
  @v.optional() @v.values(v.number()) stock
  @v.optional() @v.nullable() @v.union('type', () => [Card, Bank]) payment
  @v.optional() @v.each(v.nested(() => Order)) parts
  @v.optional() @v.nullable() @v.nested(() => Order) next
}

const leaf = fc.constantFrom(
  ...[null, true, false, 0, 1, 1.5, 101, 2 ** 53, '', ' ', 'a', 'aB', 'abcd', '😀😀', 'a@b.de', [], {}, { n: 2 }],
  ...[
    '2024-02-29',
    '2023-02-29',
    '2024-01-01T10:00:00Z',
    '2024-01-01T10:00:00.5+01:00',
    '2024-01-01T10:00:00',
    '2024-01-01T10:00Z',
  ],
  ...[{ name: 'a' }, { name: 'a', extra: 1 }, { type: 'card', code: '😀' }, { type: 'card', code: '😀😀😀' }],
  ...[{ type: 'sepa', fee: null }, { type: 'bank', fee: 0 }, { type: 'bank' }, { type: 'cash' }],
)
const key = fc.constantFrom(...Object.keys(new Order()), 'unknown')
const value = fc.oneof({ weight: 3, arbitrary: leaf }, fc.array(leaf, { maxLength: 3 }))
const nearlyValid = fc
  .dictionary(key, value, { maxKeys: 2, noNullPrototype: true })
  .map((data) => ({ name: 'a', ...data }))

test.each([
  ['draft-2020-12', Ajv2020, false],
  ['draft-07', Ajv, true],
])(
  'ajv gives the same verdicts by the %s schema, and takes what was parsed by the schema of the output',
  (target, Validator, rejectUnknown) => {
    const ajv = addFormats(new Validator({ allowUnionTypes: true }))
    const [takes, gives] = ['input', 'output'].map((side) =>
      ajv.compile(toJsonSchema(Order, { target, rejectUnknown, side })),
    )
    let passed = 0
    fc.assert(
      fc.property(fc.oneof({ weight: 9, arbitrary: nearlyValid }, fc.jsonValue()), (data) => {
        const { isValid } = validateSync(Order, data, { rejectUnknown })
        if (isValid) passed++
        return isValid === takes(data) && (!isValid || gives(JSON.parse(JSON.stringify(parseSync(Order, data)))))
      }),
      { seed: 1, numRuns: 4_000 },
    )
    expect(passed).toBeGreaterThan(250)
  },
)

test('components have names, descriptions, examples, defaults and references that resolve', () => {
  const schemas = toOpenApiSchemas([Order])
  expect(schemas).toMatchObject({
    Order: {
      required: ['name'],
      properties: { name: { description: 'Who ordered', examples: ['Ada'] }, limit: { default: 20 } },
    },
    Card: { description: 'Paid by card' },
    CardOrBank: { discriminator: { propertyName: 'type', mapping: { sepa: '#/components/schemas/BankTransfer' } } },
  })
  const check = addFormats(new Ajv2020({ strict: false })).compile({
    $ref: '#/components/schemas/Order',
    components: { schemas },
  })
  expect(['12', '1'].map((code) => check({ name: 'a', next: { name: 'b', payment: { type: 'card', code } } }))).toEqual(
    [true, false],
  )
  expect(toOpenApiSchemas([Order], { target: 'openapi-3.0' }).Order.properties).toMatchObject({
    name: { example: 'Ada' },
    next: { allOf: [{ $ref: '#/components/schemas/Order' }], nullable: true },
  })
  const twin = () => class Twin extends Card {}
  expect(() => toOpenApiSchemas([twin(), twin()])).toThrow('Two classes are called Twin')
})
