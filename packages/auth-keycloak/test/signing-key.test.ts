import { generateKeyPairSync } from 'node:crypto'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { expect, onTestFinished, test } from 'vitest'

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
const curve = generateKeyPairSync('ec', { namedCurve: 'P-256' })

test.for([
  ['RS256', rsa],
  ['ES256', curve],
] as const)('with a %s signingKey, a token outlives its issuer', async ([algorithm, { privateKey }]) => {
  const signingKey = privateKey.export({ format: 'jwk' })
  const options = { clientId: 'api', publicUrl: 'http://127.0.0.1:1', algorithm, signingKey }
  const first = await startTestIssuer(options)
  const token = await first.token({ username: 'ada' })
  await first.close()

  const second = await startTestIssuer(options)
  const auth = createKeycloakAuth(second.authOptions)
  onTestFinished(() => auth.close().then(() => second.close()))
  expect(await auth.authenticate(`Bearer ${token}`)).toMatchObject({ username: 'ada' })
  const published = await (await fetch(`${second.url}/realms/test/protocol/openid-connect/certs`)).text()
  expect(published).not.toContain(signingKey.d)
})

test('a public key, or one for another algorithm, is refused', async () => {
  const start = (key) => startTestIssuer({ signingKey: key.export({ format: 'jwk' }) })
  await expect(start(rsa.publicKey)).rejects.toThrow('give the private key')
  await expect(start(curve.privateKey)).rejects.toThrow('is no private key for RS256')
})
