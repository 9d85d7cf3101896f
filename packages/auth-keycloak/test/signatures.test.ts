import { constants, generateKeyPairSync, sign } from 'node:crypto'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import fc from 'fast-check'
import { createLocalJWKSet, jwtVerify } from 'jose'
import { expect, test } from 'vitest'
import { outcome, serve, stopClock } from './support/issuer.js'

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
const curve = (namedCurve) => generateKeyPairSync('ec', { namedCurve })
const pairs = {
  ...Object.fromEntries(['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((alg) => [alg, rsa])),
  ES256: curve('P-256'),
  ES384: curve('P-384'),
  ES512: curve('P-521'),
  EdDSA: generateKeyPairSync('ed25519'),
}
const algorithms = Object.keys(pairs)
const encode = (value) =>
  Buffer.from(typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value)).toString('base64url')

function signed(header, payload, alg, { privateKey: key }, how = {}) {
  const pss = alg.startsWith('PS') && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: Number(alg.slice(2)) / 8 }
  const data = Buffer.from(`${header}.${payload}`)
  const digest = alg === 'EdDSA' ? null : `sha${alg.slice(2)}`
  return `${header}.${payload}.${sign(digest, data, { key, dsaEncoding: 'ieee-p1363', ...pss, ...how }).toString('base64url')}`
}

async function publish(keys) {
  const url = await serve((_request, response) => response.end(JSON.stringify({ keys })))
  const auth = createKeycloakAuth({ url, realms: ['acme'], clientId: 'api', clockToleranceMs: 5000 })
  const now = Math.floor(Date.now() / 1000)
  const claims = { iss: `${url}/realms/acme`, sub: 'ann', aud: 'api', typ: 'Bearer', iat: now, exp: now + 60 }
  return { auth, claims, now }
}
const jwkOf = ({ publicKey }, kid, alg?) => ({ ...publicKey.export({ format: 'jwk' }), kid, alg, use: 'sig' })

test.each(algorithms)('accepts no %s token that jose refuses, however it is changed', async (alg) => {
  stopClock()
  // The key "any" states no algorithm, as some realms' imported keys do.
  const keys = JSON.parse(
    JSON.stringify([...algorithms.map((one) => jwkOf(pairs[one], one, one)), jwkOf(pairs[alg], 'any')]),
  )
  const { auth, claims, now } = await publish(keys)
  const keySet = createLocalJWKSet({ keys })
  const rules = { issuer: claims.iss, audience: 'api', requiredClaims: ['exp'], clockTolerance: 5, algorithms }
  const header = { alg, typ: 'JWT', kid: alg }
  const make = (head, body, how?) => signed(encode(head), encode(body), alg, pairs[alg], how)
  const good = make(header, claims)

  const nearNow = fc.integer({ min: -14, max: 14 }).map((halves) => now + halves / 2)
  const value = fc.oneof(
    nearNow,
    fc.jsonValue(),
    fc.constantFrom(undefined, null, false, 'api', ['api'], [['api']], 'any', ['b64'], ...algorithms),
  )
  const change = (...names) => fc.dictionary(fc.constantFrom(...names), value, { minKeys: 1, maxKeys: 2 })
  const splice = (text) =>
    fc
      .tuple(
        fc.oneof(fc.nat(text.length), fc.constantFrom(text.length, text.length - 1)),
        fc.nat(1),
        fc.constantFrom('', 'A', 'B', '=', '.', ' ', '\n', '+', '/', 'Ł'),
      )
      .map(([at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut))
  const candidates = fc.oneof(
    change('exp', 'nbf', 'iat', 'aud', 'iss', 'sub').map((fields) => make(header, { ...claims, ...fields })),
    change('alg', 'kid', 'crit', 'b64', 'typ', 'jwk').map((fields) => make({ ...header, ...fields }, claims)),
    fc.constantFrom(...algorithms).map((other) => make({ ...header, alg: other, kid: 'any' }, claims)),
    splice(good),
    splice(encode(claims)).map((payload) => signed(encode(header), payload, alg, pairs[alg])),
    splice(encode(header)).map((head) => signed(head, encode(claims), alg, pairs[alg])),
  )
  const odd = [
    make(header, claims, { dsaEncoding: 'der' }),
    make(header, claims, { saltLength: 0 }),
    make({ ...header, crit: ['b64'], b64: false }, claims),
    make(header, [claims]),
    make(header, Buffer.from(JSON.stringify({ ...claims, name: 'é' }), 'latin1')),
    ...['A', 'AA', 'AAAA'].map((tail) => good + tail),
  ]

  const verdicts = new Set()
  const agree = fc.asyncProperty(candidates, async (token) => {
    const ours = await outcome(auth.authenticate(`Bearer ${token}`))
    verdicts.add(ours)
    expect(ours).not.toMatch(/^[A-Z]/)
    // The scheme is followed by any number of spaces.
    if (ours === 'ok') await jwtVerify(token.replace(/^ +/, ''), keySet, rules)
  })
  await fc.assert(agree, { seed: 29, numRuns: 200, examples: [good, ...odd].map((token) => [token]) })
  expect([...verdicts]).toEqual(expect.arrayContaining(['ok', 'signature', 'malformed', 'claims', 'audience']))
})

test.each([
  ['an Ed448 key', 'EdDSA', generateKeyPairSync('ed448'), {}],
  ['an RSA key of 1024 bits', 'RS256', generateKeyPairSync('rsa', { modulusLength: 1024 }), {}],
  ['a key that cannot be read', 'ES256', pairs.ES256, { x: 'AAAA' }],
])('%s is named as the cause, with the keys that work', async (text, alg, pair, damage) => {
  const { auth, claims } = await publish([{ ...jwkOf(pair, 'key', alg), ...damage }])
  const token = signed(encode({ alg, kid: 'key' }), encode(claims), alg, pair)
  await expect(auth.authenticate(`Bearer ${token}`)).rejects.toMatchObject({
    status: 401,
    detail: expect.stringContaining(text),
    hint: expect.stringContaining('Ed25519'),
  })
})
