import { decodeId, encodeId } from '@keelson/core/ids'
import fc from 'fast-check'
import { test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { formatManifest, parseManifest } from '../src/generate/manifest.js'

test('any text is an opaque id or none', () => {
  const id = encodeId('docs:2026/report.pdf')
  const spliced = fc
    .tuple(fc.nat(id.length), fc.stringMatching(/^[a-zA-Z\d]*$/))
    .map(([at, text]) => id.slice(0, at) + text)
  return expectResultOrCode(fc.oneof(textsLike([id]), spliced), decodeId, { numRuns: 300 })
})

test('any text is a manifest with or without entries', () => {
  const manifest = formatManifest('tool', new Map([['a/b.ts', 'text']]))
  return expectResultOrCode(textsLike([manifest]), (text) => parseManifest(text).get('a/b.ts'))
})
