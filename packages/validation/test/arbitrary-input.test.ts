import { v, validateValue } from '@keelson/validation'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'

test('an edited, deep or long expression gives a verdict or a coded error', () => {
  const samples = [
    "!(Value.Name.Trim().Replace('a', \"\\u0062\").StartsWith('b')) || Value.List[0] % 2 == -1.5",
    'Value.End == null ? Math.Max(Value.List.Count, 1) >= 1 : string.IsNullOrEmpty(Value.Name) && true',
  ]
  const check = (text) => validateValue({ name: ' abc ', list: [3] }, [v.expression(text)])
  return expectResultOrCode(textsLike(samples), check, { codes: ['VALIDATION_INVALID_EXPRESSION'], numRuns: 1_500 })
})

test.each([
  ['date', v.date(), '2024-02-29T12:30:15.5+05:30'],
  ['email address', v.string.email(), 'ann.lee+a@bücher.example.test'],
  ['URL', v.string.url(), 'https://a:b@example.test:80/ü?q=%41#x'],
  ['UUID', v.string.uuid(), '123e4567-e89b-12d3-a456-426614174000'],
])('any text is a valid or invalid %s', (_, rule, sample) =>
  expectResultOrCode(textsLike([sample]), async (text) => {
    const { isValid, errors } = await validateValue(text, [rule])
    expect(errors.map(({ code }) => code)).not.toContain('InternalError')
    return isValid || undefined
  }),
)

const joined = (pieces, maxLength) => fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(''))

test('a web address is valid exactly when the URL parser takes it without mending it', () => {
  const host = joined(['a', 'com', 'xn--', 'xn', '0x', 'f', '1', '256', '.', '.', '-', 'z'.repeat(300)], 6)
  const port = fc.constantFrom('', '', ':', ':0', ':9999', ':65535', ':65536', ':x')
  const rest = joined([...'/?#@%[]:^<a'], 4)
  return fc.assert(
    fc.asyncProperty(fc.constantFrom('http', 'https'), host, port, rest, async (scheme, ...parts) => {
      const text = `${scheme}://${parts.join('')}`
      expect((await validateValue(text, [v.string.url()])).isValid, text).toBe(
        URL.canParse(text) && !/^https?:\/\/\/|%(?!aa)/.test(text),
      )
    }),
    { seed: 1, numRuns: 5_000 },
  )
})

test('a date with any one character changed is valid exactly when the calendar has it', async () => {
  for (const date of ['2024-02-29', '1900-10-31', '0000-01-01'])
    for (let at = 0; at < date.length; at++)
      for (const character of '0123456789/:- ٣') {
        const text = date.slice(0, at) + character + date.slice(at + 1)
        const exists = new Date(`${text}T00:00Z`).toJSON()?.startsWith(`${text}T`) ?? false
        expect((await validateValue(text, [v.date()])).isValid, text).toBe(exists)
      }
})
