import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { formatIsoDuration, parseIsoDuration } from '../../src/model/iso-duration.js'
import { compileSqlAction, compileSqlFilter, matchesCorrelation } from '../../src/model/rules/index.js'

const properties = {
  color: 'red',
  n: 7,
  x: 1.5,
  yes: true,
  nil: null,
  'a b]': 1,
  big: 2n ** 53n + 1n,
  at: new Date(5000),
}
const message = Object.freeze({ subject: "it's 50%", messageId: 'm', properties: Object.freeze(properties) })
const seeded = { seed: 20, numRuns: 2000 }

/** Unknown is what neither the filter nor its negation matches. */
function truthOf(expression) {
  const matches = (text) => compileSqlFilter(text, { '@p': 7, when: new Date(6000) })(message)
  return matches(expression) || (matches(`NOT (${expression})`) ? false : 'unknown')
}

describe('filters', () => {
  test.each([
    ["COLOR = 'red' and user.n <> 8 AND n != 6", true],
    ["color = 'RED'", false],
    ['n > 6 AND n >= 7 AND n < 8 AND n <= 7', true],
    ['1=1 OR 1=0 AND 1=0', true],
    ['NOT n = 7 OR TRUE', true],
    ['n / 2 = 3 AND -n / 2 = -3 AND n / 2.0 = 3.5 AND n % 4 = 3', true],
    ['1 + 2 * 3 = n AND (1 + 2) * 3 = 9 AND n - 1 - 1 = 5 AND - -n = +7 AND x * 2 = 3 AND 15E-1 = x', true],
    ['big = 9007199254740992', false],
    ['9223372036854775807 + 1 = -9223372036854775808', true],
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
    ["p('col' + 'or') = 'red' AND property('sys.MessageId') = 'm' AND newid() <> newid()", true],
    ['n = @p AND at < @when', true],
    ['missing = 1', 'unknown'],
    ['missing + 1 > 0', 'unknown'],
    ["missing LIKE '%'", 'unknown'],
    ['n IN (1, missing)', 'unknown'],
    ["n = '7'", 'unknown'],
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
    ["a LIKE 'x' ESCAPE 'ab'", 'one character'],
    ['EXISTS(1)', 'takes a property'],
    ['('.repeat(500), 'at most 64 deep'],
    [`a = '${'x'.repeat(1024)}'`, 'at most 1024 characters'],
  ])('refuses %.30s', (expression, text) => {
    const expected = { code: 'MESSAGING_INVALID_SQL', kind: 'invalid', message: expect.stringContaining(text) }
    expect(() => compileSqlFilter(expression)).toThrow(expect.objectContaining(expected))
  })

  test.each(['n / 0 = 1', 'color * 2 = 1', "p('sys.Nothing') = 1"])('%s fails on the message', (expression) => {
    const filter = compileSqlFilter(expression)
    expect(() => filter(message)).toThrow(expect.objectContaining({ code: 'MESSAGING_SQL_EVALUATION_FAILED' }))
  })

  test('LIKE agrees with a regular expression, and finishes where one would not', () => {
    const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 })
    const agrees = fc.property(text('a', '😀', '%', '_'), text('a', '😀', '\n'), (pattern, value) => {
      const oracle = new RegExp(`^${pattern.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'su')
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
      properties: { ...kept, n: 3, twice: 6 },
    })
  })

  test('__proto__ is only a name', () => {
    expect(Object.entries(compileSqlAction('SET __proto__ = 1')({ properties: {} }).properties)).toEqual([
      ['__proto__', 1],
    ])
  })

  test.each(['', 'n = 1', 'SET n', 'SET sys.SequenceNumber = 1', 'REMOVE sys.Label'])('refuses "%s"', (expression) => {
    expect(() => compileSqlAction(expression)).toThrow(expect.objectContaining({ code: 'MESSAGING_INVALID_SQL' }))
  })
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
