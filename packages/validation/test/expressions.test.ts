import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { v, validateValue } from '@keelson/validation'

const holds = async (text, value) => (await validateValue(value, [v.expression(text)])).isValid

test.each([
  ['Value % 2 == 0', 4, 3],
  ["Value.StartsWith('INV-')", 'INV-1', 'inv-1'],
  ['value.trim().TOUPPER().Contains("A && B")', ' xa && b ', 'a'],
  ['Value < 0 || Value > 9', 10, 5],
  ['Value > 0 && Value < 5 || Value == 9', 9, 7],
  ['!(Value > 9)', 9, 10],
  ['!Value.EndsWith("x")', 'a', 'ax'],
  ['Value.Length > 2', 'abc', 'ab'],
  ['this.Value.Count == 1 && Value[0].NAME == "it\'s\\u0021"', [{ name: "it's!" }], [{ name: 'x' }]],
  ['Value.Note == null || Value.Note.Length < 3', {}, { note: 'long' }],
  [
    'Value.End > Value.Start',
    { start: '2024-01-01T12:00+05:00', end: '2024-01-01T08:00Z' },
    { start: new Date(5), end: new Date(5) },
  ],
  ['Value.Year >= 2000 ? Value.Month == 2 : false', '2024-02-01', '1999-02-01'],
  ['!string.IsNullOrWhiteSpace(Value.A) && Math.Abs(-Value.B - 1) <= 2.5m', { a: 'x', b: 1 }, { a: ' ', b: 1 }],
  ['Value.Substring(1, 2) + "!" == "bc!"', 'abcd', 'ab'],
  ['Value', true, 1],
  ['Value || false', true, 'text'],
  ['Value > 9', 10, '10'],
  ['Value.Role != "admin"', { role: 'user' }, { ROLE: 'user', role: 'admin' }],
])('%s', async (text, passing, failing) => {
  expect([await holds(text, passing), await holds(text, failing)]).toEqual([true, false])
})

test.each([
  ['Value = 5', 'cannot assign'],
  ['Value >', 'Something is missing at character 8'],
  ['Value.StartWith("a")', 'did you mean StartsWith?'],
  ['Value.Trim(1)', 'takes 0 arguments'],
  ['Valeu > 1', '"Valeu" is unknown'],
  ['Value.constructor("return 1")', 'is unknown'],
  ['Value(1)', 'Unexpected "("'],
  ["Value == 'a", 'not closed'],
  ['Value ? 1', 'needs one :'],
  [`${'('.repeat(40)}1${')'.repeat(40)}`, 'nests deeper'],
])('%s is refused when the class is defined', (text, fault) => {
  const define = () => {
    class Invoice {
      @v.expression(text) number
    }
    return Invoice
  }
  expect(define).toThrow(fault)
})

test('an expression reaches no prototype and runs nothing of the data', async () => {
  const spy = vi.fn(() => true)
  const data = Object.defineProperty({ run: spy, trim: spy, trap: { type: 'IEXPREVAL', value: spy } }, 'getter', {
    get: spy,
    enumerable: true,
  })
  expect(await holds('Value.constructor == null && Value.__proto__ == null && Value["toString"] == null', data)).toBe(
    true,
  )
  for (const text of ['Value.Run != null', 'Value.Trim() == true', 'Value.Getter', 'Value.Trap', 'Value.Trap == true'])
    expect(await holds(text, data)).toBe(false)
  expect(await holds('Value', data.trap)).toBe(false)
  expect(spy).not.toHaveBeenCalled()
})

test('any text is an expression that gives a verdict, or a coded error', async () => {
  const piece = fc.oneof(
    {
      weight: 20,
      arbitrary: fc.constantFrom(
        ...'Value . ( ) [ ] ! - + && || ? : , == < 1 "a" null Length Trim Math this'.split(' '),
      ),
    },
    fc.string({ maxLength: 2 }),
  )
  const property = fc.asyncProperty(fc.array(piece, { maxLength: 8 }), fc.jsonValue(), async (pieces, value) => {
    expect([true, false, 'VALIDATION_INVALID_EXPRESSION']).toContain(
      await holds(pieces.join(' '), value).catch((error) => error.code),
    )
  })
  await fc.assert(property, { seed: 1, numRuns: 2_000 })
})
