import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { formatIsoDuration, parseIsoDuration } from '../../src/model/iso-duration.js'
import { compileSqlAction, compileSqlFilter, matchesCorrelation } from '../../src/model/rules/index.js'
import { keepType } from '../../src/model/rules/typed-value.js'

const properties = {
  color: 'red',
  n: 7,
  x: 1.5,
  yes: true,
  nil: null,
  'a b]': 1,
  big: 2n ** 53n + 1n,
  at: new Date(5000),
  lines: 'a\nb',
  small: keepType({ type: 'int', value: 2n ** 31n - 1n }),
  whole: keepType({ type: 'double', value: 7 }),
  single: keepType({ type: 'float', value: Math.fround(0.1) }),
  money: keepType({ type: 'decimal', value: 1.5 }),
  unsigned: keepType({ type: 'ulong', value: 7n }),
  id: keepType({ type: 'System.Guid', value: '0a000000-0000-0000-0000-000000000007' }),
}
const message = Object.freeze({ subject: "it's 50%", messageId: 'm', properties: Object.freeze(properties) })
const seeded = { seed: 20, numRuns: 2000 }

/** Unknown is what neither the filter nor its negation matches. */
function truthOf(expression) {
  const matches = (text) =>
    compileSqlFilter(text, text.includes('@') ? { '@P': 7, '@when': new Date(6000) } : {})(message)
  return matches(expression) || (matches(`NOT (${expression})`) ? false : 'unknown')
}

describe('filters', () => {
  test.each([
    ["COLOR = 'red' and user.n <> 8 AND n != 6", true],
    ["color = 'RED'", false],
    ['n > 6 AND n >= 7 AND n < 8 AND n <= 7', true],
    ['1=1 OR 1=0 AND 1=0', true],
    ['NOT n = 7 OR yes = TRUE', true],
    ['n / 2 = 3 AND -n / 2 = -3 AND n / 2.0 = 3.5 AND n % 4 = 3', true],
    ['1 + 2 * 3 = n AND (1 + 2) * 3 = 9 AND n - 1 - 1 = 5 AND - -n = +7 AND x * 2 = 3 AND 15E-1 = x', true],
    ['big = 9007199254740992', false],
    ['whole / 2 = 3.5 AND small + 1 = 2147483648 AND money > 1 AND x / 0 > 1', true],
    ['single = 0.1', false],
    ["id = '0A000000-0000-0000-0000-000000000007' AND id LIKE '0a%'", true],
    ["color + 1 = 'red1' AND n LIKE '7' AND yes LIKE 'True' AND x LIKE '1._'", true],
    ["sys.To <> 'x' AND sys.To = NULL AND EXISTS(sys.To) AND color <> NULL AND NULL = NULL", true],
    ["nil <> 'x' AND nil NOT IN ('x') AND nil NOT LIKE '%' AND color NOT IN ('x', NULL)", true],
    ['sys.DeliveryCount = 1 AND sys.EnqueuedSequenceNumber = sys.SequenceNumber AND sys.State IS NOT NULL', true],
    [
      'sys.ScheduledEnqueueTimeUtc < at AND sys.ExpiresAtUtc > sys.EnqueuedTimeUtc AND sys.TimeToLive IS NOT NULL',
      true,
    ],
    ["lines LIKE 'a%b'", false],
    ["sys.Label LIKE '%50!%' ESCAPE '!?' AND color LIKE 'red!' ESCAPE '!' AND color LIKE 'r%' ESCAPE ''", true],
    ['1 = 1 OR color > 1', true],
    ["color IN ('red', 1) AND NOT EXISTS([])", true],
    ["missing > 'a'", 'unknown'],
    ['missing <> NULL', 'unknown'],
    ["property('sys.MessageId') = 'm'", 'unknown'],
    ["color + '!' = 'red!'", true],
    ['yes = TRUE', true],
    ['[a b]]] = 1 AND "a b]" = 1', true],
    ["sys.label = 'it''s 50%'", true],
    ["sys.Label LIKE 'i_%!%' ESCAPE '!' AND color NOT LIKE 'r_'", true],
    ["color LIKE 'r.d'", false],
    ["'red' LIKE color + '%'", true],
    ["color IN ('blue', 'red') AND n NOT IN (1, 2)", true],
    ['nil IS NULL AND missing IS NULL AND n IS NOT NULL AND sys.To IS NULL', true],
    ['EXISTS(nil) AND NOT EXISTS(missing) AND NOT EXISTS(constructor) AND EXISTS(sys.MessageId)', true],
    ["p('col' + 'or') = 'red' AND newid() <> newid()", true],
    ['n = @p AND at < @when', true],
    ['missing = 1', 'unknown'],
    ['missing + 1 > 0', 'unknown'],
    ["missing LIKE '%'", 'unknown'],
    ['n IN (1, missing)', 'unknown'],
    ['missing = 1 AND n = 7', 'unknown'],
    ['missing = 1 AND n = 8', false],
    ['missing = 1 OR n = 7', true],
  ])('%s is %s', (expression, expected) => expect(truthOf(expression)).toBe(expected))

  test.each([
    ['', 'position 1: expected a property or a value, but found the end'],
    ['color', 'position 6: expected a comparison'],
    ["color == 'red'", 'position 8'],
    ["color = 'red", 'position 9: this string is never closed'],
    ['a = 1 b = 2', 'position 7: expected AND, OR or the end'],
    ['a = 1 && b = 2', 'position 7: unexpected character "&"'],
    ["sys.Subject = 'a'", 'use sys.Label'],
    ["sys.MesageId = 'a'", 'use sys.MessageId'],
    ['order.total = 1', '[order.total]'],
    ['a = @missing', 'position 5: no value was given'],
    ['a = 9223372036854775808', 'does not fit'],
    ['a LIKE 1', 'take strings'],
    ['TRUE', 'expected a comparison'],
    ['NOT FALSE', 'expected a comparison'],
    ['(a = 1) = TRUE', 'expected AND, OR or the end'],
    ['a = .5', 'position 5'],
    ['a = 1.', 'position 6'],
    ['a + 1 IS NULL', 'takes a property'],
    ['user.a.b = 1', '[a.b]'],
    ["upper(a) = 'A'", '(upper) is unknown'],
    ['EXISTS(1)', 'takes a property'],
    ['('.repeat(500), 'at most 64 deep'],
    [`a = '${'x'.repeat(1024)}'`, 'at most 1024 characters'],
  ])('refuses %.30s', (expression, text) => {
    const expected = { code: 'MESSAGING_INVALID_SQL', kind: 'invalid', message: expect.stringContaining(text) }
    expect(() => compileSqlFilter(expression)).toThrow(expect.objectContaining(expected))
  })

  test('a parameter must be used, and its key has the @', () => {
    expect(() => compileSqlFilter('a = 1', { '@p': 1 })).toThrow('@p was not used')
    expect(() => compileSqlFilter('a = @p', { p: 1 })).toThrow('no value was given')
  })

  test.each([
    ['n / 0 = 1', 'Attempted to divide by zero.'],
    ['9223372036854775807 + 1 > 0', 'overflow'],
    ['small + small > 0', 'overflow'],
    ["color >= '2'", "Operator '>=' cannot be applied to operands of type 'string' and 'string'"],
    ["n <> '7'", "Operator '!=' cannot be applied to operands of type 'long' and 'string'"],
    ['color * 2 = 1', "'string' and 'long'"],
    ['color > 1 OR 1 = 1', "'string' and 'long'"],
    ["yes = 'true'", "'bool' and 'string'"],
    ['yes > FALSE', "'bool' and 'bool'"],
    ["sys.EnqueuedTimeUtc > '2020-01-01'", "'System.DateTime' and 'string'"],
    ["sys.TimeToLive = '01:00:00'", "'System.TimeSpan' and 'string'"],
    ['sys.State = 0', 'MessageState'],
    ['money = 1.5', "'decimal' and 'double'"],
    ['unsigned = 7', "'ulong' and 'long'"],
    ["id = 'abc'", 'Guid should contain 32 digits'],
  ])('%s fails on the message', (expression, text) => {
    const filter = compileSqlFilter(expression)
    const expected = { code: 'MESSAGING_SQL_EVALUATION_FAILED', message: expect.stringContaining(text) }
    expect(() => filter(message)).toThrow(expect.objectContaining(expected))
  })

  test('LIKE agrees with a regular expression, and finishes where one would not', () => {
    const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 })
    const agrees = fc.property(text('a', '😀', '%', '_'), text('a', '😀', '\n'), (pattern, value) => {
      const oracle = new RegExp(`^${pattern.replaceAll('%', '[^\\n]*').replaceAll('_', '.')}$`, 'su')
      return compileSqlFilter(`v LIKE '${pattern}'`)({ properties: { v: value } }) === oracle.test(value)
    })
    fc.assert(agrees, seeded)
    expect(compileSqlFilter(`v LIKE '${'%a'.repeat(400)}b'`)({ properties: { v: 'a'.repeat(30_000) } })).toBe(false)
  })
})

describe('actions', () => {
  test('statements run in order on a copy', () => {
    const action = compileSqlAction(
      "SET N = n / 2; SET twice = n * @k REMOVE COLOR; SET sys.Label = 'new'; SET x = missing; SET sys.TimeToLive = '0:01:30';",
      { '@k': 2 },
    )
    const { color: _removed, ...kept } = properties
    expect(action(message)).toEqual({
      messageId: 'm',
      subject: 'new',
      timeToLiveMs: 90_000,
      properties: { ...kept, n: { type: 'long', value: 3n }, twice: { type: 'long', value: 6n }, x: null },
    })
  })

  test.each([
    ['color', '5', { type: 'string', value: '5' }],
    ['small', '2.5', { type: 'int', value: 2n }],
    ['small', "' -3 '", { type: 'int', value: -3n }],
    ['yes', "'false'", { type: 'bool', value: false }],
    ['x', '2', { type: 'double', value: 2 }],
    ['at', "'1970-01-01T00:00:01'", { type: 'System.DateTime', value: 10_000_000n }],
    ['fresh', 'small', properties.small],
  ])('SET %s = %s keeps the type that the property has', (name, value, expected) => {
    expect(compileSqlAction(`SET ${name} = ${value}`)(message).properties[name]).toEqual(expected)
  })

  test.each([
    ['SET small = 9999999999', 'too small for an Int32'],
    ["SET fresh = 1; SET fresh = 'a'", 'not in a correct format'],
    ['SET sys.TimeToLive = 5', "Invalid cast from 'System.Int64' to 'System.TimeSpan'"],
    ['REMOVE sys.Anything', 'cannot be removed'],
  ])('%s fails on the message', (expression, text) => {
    const action = compileSqlAction(expression)
    expect(() => action(message)).toThrow(text)
  })

  test('__proto__ is only a name', () => {
    expect(Object.entries(compileSqlAction('SET __proto__ = 1')({ properties: {} }).properties)).toEqual([
      ['__proto__', { type: 'long', value: 1n }],
    ])
  })

  test.each(['', 'n = 1', 'SET n', 'SET sys.SequenceNumber = 1', 'SET a = 1;;', 'SET a = (1 = 1)', 'SET a = 1 = 1'])(
    'refuses "%s"',
    (expression) => {
      expect(() => compileSqlAction(expression)).toThrow(expect.objectContaining({ code: 'MESSAGING_INVALID_SQL' }))
    },
  )
})

test('any input gives a result or a coded error', () => {
  const atom = fc.constantFrom(
    'n',
    'x',
    'color',
    'nil',
    'at',
    'big',
    'gone',
    '0',
    '2.5',
    "'%'",
    'TRUE',
    'id',
    'money',
    'sys.TimeToLive',
    'sys.Label',
    'p(n)',
  )
  const operator = fc.constantFrom('=', '<', '+', '/', '%', 'LIKE', 'ESCAPE', 'AND', 'OR NOT', 'IN (', ')', '; SET')
  const plausible = fc
    .tuple(atom, fc.array(fc.tuple(operator, atom), { maxLength: 3 }))
    .map((parts) => parts.flat(2).join(' '))
  const outcomes = new Set()
  const property = fc.property(fc.oneof(plausible, fc.string(), fc.string({ unit: 'binary' })), (text) => {
    for (const compile of [() => compileSqlFilter(text), () => compileSqlAction(`SET ${text}`)]) {
      try {
        outcomes.add(typeof compile()(message))
      } catch (error) {
        outcomes.add(error.code)
      }
    }
  })
  fc.assert(property, seeded)
  expect(outcomes).toEqual(new Set(['boolean', 'object', 'MESSAGING_INVALID_SQL', 'MESSAGING_SQL_EVALUATION_FAILED']))
})

test.each([
  [{}, true],
  [{ messageId: 'm', to: undefined, applicationProperties: { N: 7, at: new Date(5000) } }, true],
  [{ messageId: 'M' }, false],
  [{ messageId: 'm', applicationProperties: { n: '7' } }, false],
  [{ applicationProperties: { missing: 1 } }, false],
])('the correlation filter %j gives %s', (filter, expected) =>
  expect(matchesCorrelation(filter, message)).toBe(expected),
)

describe('durations', () => {
  test.each([
    ['PT0S', 0],
    ['PT1M30.25S', 90_250],
    ['P14D', 14 * 864e5],
    ['P10675199DT2H48M5.4775807S', 922_337_203_685_477],
  ])('%s', (text, ms) => expect([parseIsoDuration(text), formatIsoDuration(ms)]).toEqual([ms, text]))

  test.each(['', 'P', 'PT', 'P1DT', '30', 'PT-1S', 'PT1S1M', '00:00:30'])('"%s" is none', (text) => {
    expect(parseIsoDuration(text)).toBeUndefined()
  })
})
