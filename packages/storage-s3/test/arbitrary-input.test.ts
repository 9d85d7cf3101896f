import { encodeId } from '@keelson/core/ids'
import { encodeFileId, parseFileId } from '@keelson/storage-s3'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { decide } from '../src/http/conditions.js'
import { parseEndpoint } from '../src/s3/endpoint.js'

test('any text is a file id whose parts survive, or no id', () => {
  const ids = fc.oneof(textsLike([encodeId('docs:a')]), textsLike(['docs:2026/a:b.txt'], 200).map(encodeId))
  const read = (id) => {
    const location = parseFileId(id)
    if (location) expect(parseFileId(encodeFileId(location))).toEqual(location)
    return location
  }
  return expectResultOrCode(ids, read, { numRuns: 300 })
})

test('any Range header gives bytes within the file, or no range', () => {
  const read = (text) => {
    const headers = { range: text.replace(/[^ -~]/g, '') }
    const { range } = decide(new Request('http://files.test', { headers }), {
      size: 100,
      etag: '"a"',
      lastModified: new Date(0),
    })
    if (range) expect(0 <= range.start && range.start <= range.end && range.end < 100).toBe(true)
    return range
  }
  return expectResultOrCode(textsLike(['bytes=0-9', 'bytes=-500', 'bytes=5-, 2-7'], 16_000), read)
})

test('any text is an endpoint or none', () =>
  expectResultOrCode(
    textsLike(['https://s3.example.test:9000/', '[::1]:80', 'bücher.test']),
    (text) => parseEndpoint(text),
    { numRuns: 500 },
  ))

test('a Range header that would make a pattern backtrack for minutes is ignored', () => {
  const request = new Request('http://files.test', { headers: { range: `bytes=${'0'.repeat(1_000_000)}x` } })
  expect(decide(request, { size: 100, etag: '"a"', lastModified: new Date(0) })).toEqual({ status: 200 })
})
