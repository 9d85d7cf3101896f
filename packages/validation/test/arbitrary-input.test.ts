import { v, validateValue } from '@keelson/validation'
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
