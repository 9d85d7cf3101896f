import { decodeText, loadConfig, parseDocument } from '@keelson/config'
import fc from 'fast-check'
import { test } from 'vitest'
import { z } from 'zod'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { recordWarnings } from '../../../test/support/saved-forms.js'
import { directoryWith } from './files.js'

const codes = ['CONFIG_INVALID_DOCUMENT', 'CONFIG_LIMIT_EXCEEDED']
const schema = z.object({
  a: z.array(z.union([z.number(), z.object({ b: z.boolean() })])),
  c: z.record(z.string(), z.unknown()),
})

test('any bytes are text or a coded error', () => {
  recordWarnings()
  const byte = fc.oneof(fc.constantFrom(0, 10, 0x61, 0xff, 0xfe, 0xef, 0xbb, 0xbf, 0xc3, 0xd8), fc.nat(255))
  return expectResultOrCode(fc.array(byte), (bytes) => decodeText(Uint8Array.from(bytes)), { codes })
})

test.each([
  ['json', ['// note\n{ "a": [1.5e3, { "b": true },], /* x */ "c": { "d": [["\\u00e9", null]] } }']],
  [
    'yaml',
    ['a:\n  - 0x1F\n  - &x { b: yes }\nc:\n  <<: *x\n  ? d\n  : |\n    text\n  e: [[!!str "f", \'g\']] # note\n'],
  ],
])('any %s is data or a coded error', (format, samples) =>
  expectResultOrCode(textsLike(samples, 5_000), (text) => parseDocument(text, { format }).bind(schema), {
    codes,
    numRuns: 300,
  }),
)

test('any arguments and variables are settings or a coded error', () => {
  const directory = directoryWith({})
  const read = async ([line, name]) => {
    const config = await loadConfig({ directory, argv: line.split(' '), env: { [name]: '1' }, logger: { warn() {} } })
    return config.section('s', schema)
  }
  const inputs = fc.tuple(
    textsLike(['--s:a:0=1 s:a:1:b=true --s:c:d e /s:c:f:4294967295=2'], 5_000),
    textsLike(['S__C__G__0', 'S__A__2'], 5_000),
  )
  return expectResultOrCode(inputs, read, { codes: ['CONFIG_INVALID_SETTINGS'], numRuns: 300 })
})
