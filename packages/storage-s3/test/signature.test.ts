import { createHash, createHmac } from 'node:crypto'
import { SignatureV4 } from '@smithy/signature-v4'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { percentEncode } from '../src/naming/metadata.js'
import { Signer } from '../src/s3/signer.js'

class Sha256 {
  constructor(key) {
    this.hash = key === undefined ? createHash('sha256') : createHmac('sha256', key)
  }
  update(data) {
    this.hash.update(data)
  }
  digest() {
    return Promise.resolve(this.hash.digest())
  }
}

const text = fc.string({ unit: 'grapheme', maxLength: 12 })
const cases = fc.record({
  key: text.filter(Boolean),
  query: fc.dictionary(fc.constantFrom('uploads', 'uploadId', 'list', 'list-type', 'prefix'), text),
  metadata: fc.dictionary(
    text.map((name) => `x-amz-meta-${percentEncode(name.toLowerCase())}`),
    fc.string({ unit: fc.constantFrom(' ', 'a', '"', ';', '%') }),
  ),
  region: fc.constantFrom('us-east-1', 'eu-west-1'),
  day: fc.integer({ min: 0, max: 1 }),
  credentials: fc.record({
    accessKeyId: fc.constantFrom('one', 'two'),
    secretAccessKey: fc.constantFrom('first/secret', 'second+secret'),
    sessionToken: fc.constantFrom(undefined, 'a+b/c='),
  }),
})

// One signer serves every case, so a key that it kept for other credentials, another region or another day would show.
const signer = new Signer({ url: new URL('http://[::1]:9000') })

function prepare({ region, day, credentials }) {
  const signingDate = new Date(Date.UTC(2030, 0, 1 + day, 23, 59, 59))
  signer.now = () => signingDate.getTime()
  signer.learnRegion('files', region)
  const amazon = new SignatureV4({ credentials, region, service: 's3', sha256: Sha256, uriEscapePath: false })
  return { amazon, signingDate }
}

test('a request has the signature that the AWS SDK gives it', async () => {
  const property = fc.asyncProperty(cases, async ({ key, query, metadata, ...context }) => {
    const { amazon, signingDate } = prepare(context)
    const call = { method: 'PUT', bucket: 'files', key, query, headers: metadata }
    const { path, host, port, headers } = signer.sign(call, 'UNSIGNED-PAYLOAD', context.credentials)
    const request = { method: 'PUT', path: path.split('?')[0], query, headers }
    expect(headers.authorization).toBe((await amazon.sign(request, { signingDate })).headers.authorization)
    expect([host, port]).toEqual(['::1', '9000'])
  })
  await fc.assert(property, { seed: 4, numRuns: 300 })
})

test('a link has the query that the AWS SDK gives it', async () => {
  const property = fc.asyncProperty(cases, async ({ key, query, ...context }) => {
    const { amazon, signingDate } = prepare(context)
    const link = signer.presign({ method: 'GET', bucket: 'files', key, query }, 60, context.credentials)
    const [path, search] = link.replace('http://[::1]:9000', '').split('?')
    const hashHeader = new Set(['x-amz-content-sha256'])
    const expected = await amazon.presign(
      { method: 'GET', path, query, headers: { host: '[::1]:9000', 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' } },
      { signingDate, expiresIn: 60, unsignableHeaders: hashHeader, unhoistableHeaders: hashHeader },
    )
    expect(Object.fromEntries(new URLSearchParams(search))).toEqual(expected.query)
  })
  await fc.assert(property, { seed: 4, numRuns: 300 })
})
