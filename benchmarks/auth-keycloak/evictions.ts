// Sends a million different tokens through `authenticate`, and prints the live heap in MiB at two points.
import crypto, { randomBytes } from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { clientId, realm, typicalUser } from './token-shape.js'

// Signing a million tokens would take a quarter of an hour, so in this process every signature verifies.
crypto.verify = () => true
syncBuiltinESMExports()

const issuer = await startTestIssuer({ realm, clientId })
const auth = createKeycloakAuth(issuer.authOptions)
const [header, payload] = (await issuer.token({ ...typicalUser, expiresInMs: 3_600_000 })).split('.')
const signature = randomBytes(256)
let sent = 0

async function heapAfter(total: number): Promise<number> {
  for (; sent < total; sent++) {
    signature.writeUInt32BE(sent, 248)
    await auth.authenticate(`Bearer ${header}.${payload}.${signature.toString('base64url')}`)
  }
  globalThis.gc?.()
  return process.memoryUsage().heapUsed / 2 ** 20
}

console.log(
  JSON.stringify({ empty: await heapAfter(1), early: await heapAfter(50_000), late: await heapAfter(1_000_000) }),
)
await Promise.all([auth.close(), issuer.close()])
