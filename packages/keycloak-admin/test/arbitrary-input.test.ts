import { readFileSync, writeFileSync } from 'node:fs'
import { loadRealm, parseAllowList } from '@keelson/keycloak-admin'
import { expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { saveAs } from '../../../test/support/saved-forms.js'
import { fromPattern, toPattern } from '../src/allow-list/gate.js'

const codes = ['CONFIG_INVALID_DOCUMENT', 'CONFIG_LIMIT_EXCEEDED']

test('any text is an allow-list that survives as a pattern, or a coded error', () => {
  const samples = [
    'Staff\nName;E-Mail\n"Lee; ""A""\nAnn";a+b@a.test\n',
    "# note\nBob <bob@b.test>, mailto:o'c|d@c.test\r\n",
  ]
  const read = (text) => {
    const emails = parseAllowList(text)
    expect(fromPattern(toPattern(emails))).toEqual(emails)
    return emails
  }
  return expectResultOrCode(textsLike(samples), read, { codes })
})

test('any realm file is a definition or a coded error', () => {
  const file = saveAs('realm.yaml', '')
  const read = (text) => {
    writeFileSync(file, text)
    return loadRealm(file, { env: { PLATFORM_API_SECRET: 's' } })
  }
  const sample = readFileSync(new URL('../examples/realm.yaml', import.meta.url), 'utf8')
  return expectResultOrCode(textsLike([sample], 10_000), read, { codes, numRuns: 60 })
})

test.each(['a', '"'])('a row of millions of %s is refused by its length', (character) => {
  expect(() => parseAllowList(character.repeat(15_000_000))).toThrow('1:1 this row is longer than the limit')
})
