import { expect, test } from 'vitest'
import { v, validateValue } from '@keelson/validation'

const now = () => new Date('2026-02-28T23:59:59Z')
const long = 'a'.repeat(64)

// Each row: the rule, its code and arguments, what passes, and what fails.
test.each([
  [v.string(), 'Type.String', {}, [''], [1, []]],
  [v.string.length(2, 3), 'String.Length', { minimum: 2, maximum: 3 }, ['ab', 'abc'], ['a', 'abcd', [1, 2]]],
  [v.string.minLength(2), 'String.MinLength', { length: 2 }, ['ab'], ['a', 12]],
  [v.string.maxLength(2), 'String.MaxLength', { length: 2 }, ['', 'ab'], ['abc', 1]],
  [v.string.regex(/b+/g), 'String.Regex', { pattern: 'b+' }, ['abc', 'abc'], ['ac', ['b']]],
  [v.string.uuid(), 'String.Uuid', {}, ['0E984725-C51C-4bf4-9960-e1c80e27aba0'], ['0e984725c51c4bf49960e1c80e27aba0']],
  [
    v.string.email(),
    'String.Email',
    {},
    ["o'neil+x@mail.example.com", 'jan@bücher.de', 'a@xn--p1ai.xn--p1ai', `${long}@example.com`],
    [
      'a@b',
      'a..b@c.de',
      'a@-b.de',
      'a b@c.de',
      'a@b.de\n',
      'a@bü.de/x',
      'a@1.2.3.4',
      `a${long}@example.com`,
      `a@${long}.com`,
      'ü',
      'a@a@ü.de',
    ],
  ],
  [
    v.string.url(),
    'String.Url',
    {},
    ['https://example.com/a?b#c', 'mailto:a@b.de', 'https://bücher.de'],
    ['/path', 'example.com', 'https://', ' https://a.de', 'https://a.de\\@b.de'],
  ],
  [
    v.string.url({ protocols: ['https'] }),
    'String.Url',
    { protocols: ['https'] },
    ['HTTPS://a.de'],
    ['javascript:alert(1)'],
  ],
  [v.int(), 'Type.Int', {}, [0, -3], [1.5, '1', 2 ** 53]],
  [v.int.range(18, 120), 'Number.Range', { minimum: 18, maximum: 120 }, [18, 120], [17, 121, 18.5, '20', NaN]],
  [v.int.min(1), 'Number.Min', { minimum: 1 }, [1], [0, Infinity]],
  [v.int.max(1), 'Number.Max', { maximum: 1 }, [1], [2]],
  [v.int.positive(), 'Number.Positive', {}, [1], [0, -1]],
  [v.int.negative(), 'Number.Negative', {}, [-1], [0, -0]],
  [v.number(), 'Type.Number', {}, [1.5], [NaN, Infinity, '1']],
  [v.number.positive(), 'Number.Positive', {}, [0.001], [0]],
  [v.bool(), 'Type.Bool', {}, [false], [0, 'true']],
  [v.bool.isTrue(), 'Bool.True', {}, [true], [false, 1]],
  [v.bool.isFalse(), 'Bool.False', {}, [false], [true, 0]],
  [v.oneOf(['a', 'b']), 'OneOf', { values: ['a', 'b'] }, ['a'], ['A', ['a']]],
  [v.object(), 'Type.Object', {}, [{}], [[], 'a']],
  [v.array(), 'Type.Array', {}, [[], new Set()], ['abc', { length: 1 }]],
  [v.array.length(1, 2), 'Array.Length', { minimum: 1, maximum: 2 }, [[1], new Set([1, 2])], [[], [1, 2, 3], 'a']],
  [v.array.minLength(1), 'Array.MinLength', { minimum: 1 }, [new Map([[1, 2]])], [[]]],
  [v.array.maxLength(1), 'Array.MaxLength', { maximum: 1 }, [[]], [[1, 2], {}]],
  [
    v.date(),
    'Type.Date',
    {},
    [new Date(0), '2024-02-29', '0001-01-01T00:00:00', '2024-01-01T10:00:00.1234567+02:00'],
    ['2023-02-29', '1900-02-29', '2024-04-31', '2024-13-01', '2024-01-01T24:00', '01/02/2024', new Date(NaN), 0],
  ],
  [
    v.date.before(2010),
    'Date.Before',
    { date: new Date('2010-01-01') },
    ['2010-01-01', '2010-01-01T01:00+01:00', '0050-01-01'],
    ['2010-01-01T00:00:00.001Z'],
  ],
  [
    v.date.after(1900, 6, 15),
    'Date.After',
    { date: new Date('1900-06-15') },
    ['1900-06-15', new Date()],
    ['1900-06-14', '0050-01-01', 'soon'],
  ],
  [
    v.date.age(18, 20),
    'Date.Age',
    { minAge: 18, maxAge: 20 },
    ['2008-02-28', '2005-03-01'],
    ['2008-02-29', '2005-02-28'],
  ],
  [v.date.minAge(18), 'Date.MinAge', { age: 18 }, ['2008-02-28T23:00Z'], ['2008-02-28T23:00-02:00']],
  [v.date.maxAge(1), 'Date.MaxAge', { age: 1 }, ['2024-02-29'], ['2024-02-28', 'never']],
])('rule %#', async (rule, code, given, passing, failing) => {
  for (const value of [...passing, null, undefined])
    expect(await validateValue(value, [rule], { now }), JSON.stringify(value)).toEqual({ isValid: true, errors: [] })
  const error = {
    path: '',
    code,
    validator: code.split('.').at(-1),
    arguments: given,
    message: expect.stringContaining(' must '),
  }
  for (const value of failing)
    expect(await validateValue(value, [rule], { now }), JSON.stringify(value)).toEqual({
      isValid: false,
      errors: [error],
    })
})

test('required fails on nothing and on blank text; notNull only on null', async () => {
  const failing = async (rule) => {
    const values = [undefined, null, '', ' \t\u00a0', 0, false, []]
    const results = await Promise.all(values.map((value) => validateValue(value, [rule])))
    return values.filter((_value, index) => !results[index].isValid)
  }
  expect(await failing(v.required())).toEqual([undefined, null, '', ' \t\u00a0'])
  expect(await failing(v.notNull())).toEqual([null])
})

test('a rule that makes no sense is refused when it is written', async () => {
  for (const write of [
    () => v.int.range(5, 1),
    () => v.string.minLength(NaN),
    () => v.date.before(2023, 2, 29),
    () => v.string.regex('('),
    () => v.oneOf([]),
    () => v.nested(class {}),
  ]) {
    expect(write).toThrow(expect.objectContaining({ code: 'VALIDATION_INVALID_RULE' }))
  }
  await expect(validateValue(1, [v.required])).rejects.toThrow('not v.required')
})

test('text built to make a pattern backtrack is refused', async () => {
  const rules = [v.string.email(), v.string.url(), v.string.uuid(), v.date()]
  for (const size of [120, 1_000_000]) {
    for (const text of [
      `a@${'a-'.repeat(size)}`,
      `${'a.'.repeat(size)}@`,
      `a@${'a'.repeat(size * 2)}!`,
      `http://${'ü'.repeat(size)} `,
    ]) {
      expect((await validateValue(text, rules)).errors).toHaveLength(4)
    }
  }
})
