import { encodeId } from '@keelson/core/ids'
import { generateTotp, parseSecretId } from '@keelson/secrets-vault'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'

test('an edited or long secret id has parts, or is no id', () => {
  const text = 'ApiKeys:2:0123abcd'
  return expectResultOrCode(
    fc.oneof(textsLike([encodeId(text)]), textsLike([text], 200).map(encodeId)),
    parseSecretId,
    { numRuns: 300 },
  )
})

test('any text is a TOTP key that gives a code, or a coded error', () => {
  const samples = [
    'jbsw y3dp-ehpk 3pxp==',
    'otpauth://totp/A%20B:c?secret=JBSWY3DPEHPK3PXP&period=60&digits=8&algorithm=SHA-256',
  ]
  const read = (key) => {
    const code = generateTotp(key, { at: new Date(0) })
    expect(code).toMatch(/^(\d{6}|\d{8})$/)
    return code
  }
  return expectResultOrCode(textsLike(samples), read, { codes: ['SECRETS_INVALID_TOTP_KEY'] })
})
