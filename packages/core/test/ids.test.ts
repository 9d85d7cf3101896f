import { decodeId, encodeId, holdsBlockedWord } from '@keelson/core/ids'
import fc from 'fast-check'
import Sqids from 'sqids'
import { expect, test } from 'vitest'

test.each([
  ['test-logos:123', 'PC56XSF10dCDJaiuc4VWu6Se9bQNoyHpj68a2'],
  ['Certs:3:my-certificate', 'wL7v8CUcUIjFPeALpGM0xYQydYdFpsVZoMnGg9a1BOvFyuNlY1yAU2FvGBRdes'],
])('spells %s as .NET does', (text, id) => {
  expect(encodeId(text)).toBe(id)
  expect(decodeId(id)).toBe(text)
})

test('spells every text as Sqids does, padded and blocked ones too', () => {
  const sqids = new Sqids({ alphabet: 'kKsW7PVdXUYnHgQ6rujl0GepfNzB2qZ9bC83IyDmOAtJ4hcSvM1Roaw5LxEiTF', minLength: 10 })
  const texts = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ maxLength: 140, size: 'max' }))
  const agrees = (text) =>
    void expect(encodeId(text)).toBe(sqids.encode(text.split('').map((unit) => unit.charCodeAt(0))))
  fc.assert(fc.property(texts, agrees), { seed: 1, numRuns: 1500 })
})

test('any text comes back', () => {
  const comesBack = (text) => void expect(decodeId(encodeId(text))).toBe(text)
  fc.assert(fc.property(fc.string({ unit: 'binary', minLength: 1 }), comesBack), { seed: 1 })
  comesBack('z'.repeat(1300))
})

test.each(['', 'short', 'not-an-id-at-all', 'PCCCCCCCCCCCCC', encodeId('z'.repeat(1400)), 42, undefined])(
  'refuses what is no id (%#)',
  (id) => expect(decodeId(id)).toBeUndefined(),
)

test('finds a blocked word in the middle of an id, in any letter case', () => {
  expect(holdsBlockedWord('kkkk1D10Tkkkk')).toBe(true)
  expect(holdsBlockedWord('kkkkkkkkkkkkk')).toBe(false)
})
