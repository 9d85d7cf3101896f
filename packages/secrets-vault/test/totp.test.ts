import fc from 'fast-check'
import { Secret } from 'otpauth'
import { expect, test } from 'vitest'
import { encodeId } from '@keelson/core/ids'
import { generateTotp, parseSecretId, totpPeriod } from '@keelson/secrets-vault'

// RFC 6238, appendix B.
test.each([
  [59, '94287082', '46119246', '90693936'],
  [1111111109, '07081804', '68084774', '25091201'],
  [1111111111, '14050471', '67062674', '99943326'],
  [1234567890, '89005924', '91819424', '93441116'],
  [2000000000, '69279037', '90698825', '38618901'],
  [20000000000, '65353130', '77737706', '47863826'],
])('at second %i', (seconds, ...expected) => {
  const code = (algorithm, length) =>
    generateTotp(Secret.fromLatin1('1234567890'.repeat(7).slice(0, length)).base32, {
      at: new Date(seconds * 1000),
      digits: 8,
      algorithm,
    })
  expect([code('SHA1', 20), code('SHA256', 32), code('SHA512', 64)]).toEqual(expected)
})

test('a period counts down to 1', () => {
  expect(totpPeriod({ at: new Date(59_999) })).toEqual({ remainingSeconds: 1, validUntil: new Date(60_000) })
  expect(totpPeriod({ at: new Date(60_000), periodSeconds: 60 })).toEqual({
    remainingSeconds: 60,
    validUntil: new Date(120_000),
  })
})

test.each([
  ['JBSWY3DP0HPK', 'its character 9'],
  ['', 'too short'],
  ['otpauth://hotp/a?secret=JBSWY3DPEHPK3PXP', 'otpauth://totp/'],
  ['otpauth://totp/a', 'without a secret'],
  ['otpauth://totp/a?secret=JBSWY3DPEHPK3PXP&digits=7', '6 or 8'],
  ['otpauth://totp/a?secret=JBSWY3DPEHPK3PXP&period=0', 'period'],
])('the key %j is refused without being quoted', (key, fault) => {
  expect(() => generateTotp(key)).toThrow(fault)
  expect(() => generateTotp(key)).not.toThrow('JBSW')
})

test('any text is an id whose key is one file name, or no id', () => {
  const text = fc.oneof(
    fc.string(),
    fc.string({ unit: fc.constantFrom('a', '.', '/', '\\', ':', '\0') }).map((key) => encodeId(`B:0:${key}`)),
  )
  fc.assert(
    fc.property(text, (id) => void expect(parseSecretId(id)?.key ?? 'none').toMatch(/^[^/\\\0]+$/)),
    { seed: 1, numRuns: 500 },
  )
})
