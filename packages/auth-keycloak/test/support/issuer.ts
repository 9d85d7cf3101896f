import { once } from 'node:events'
import { createServer } from 'node:http'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { onTestFinished, vi } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'

export const read = { resource: 'orders', scope: 'read' }
export const readableBy = (role) => ({
  resources: [{ name: 'orders', scopes: ['read'] }],
  policies: [{ type: 'role', name: 'readers', roles: [role] }],
  permissions: [{ type: 'scope', name: 'read', scopes: ['read'], policies: ['readers'] }],
})

/** An issuer and a client of it, for one test. Its keys are ES256 because those are quick to make. */
export async function setUp(authOptions = {}, issuerOptions = {}) {
  const issuer = await startTestIssuer({
    realm: 'acme',
    clientId: 'api',
    algorithm: 'ES256',
    authorization: readableBy('viewer'),
    ...issuerOptions,
  })
  const logger = recordLogs()
  const auth = createKeycloakAuth({ ...issuer.authOptions, logger, ...authOptions })
  onTestFinished(async () => void (await Promise.all([auth.close(), issuer.close()])))
  return { issuer, auth, logger, attempt: (token) => outcome(auth.authenticate(`Bearer ${token}`)) }
}

export const outcome = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.reason ?? error.code,
  )

/** Stops `Date` alone, and returns the function that moves it on. */
export function stopClock() {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  return (ms) => vi.setSystemTime(Date.now() + ms)
}

/** Replaces fields of a token's header (part 0) or payload (part 1), and keeps its signature. */
export function alter(token, part, fields) {
  const parts = token.split('.')
  const changed = { ...JSON.parse(Buffer.from(parts[part], 'base64url').toString()), ...fields }
  return parts.with(part, Buffer.from(JSON.stringify(changed)).toString('base64url')).join('.')
}

export async function serve(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** A proxy in front of an issuer. Setting `fault` to a request listener makes it misbehave. */
export async function faultyProxy(issuer) {
  const proxy = { fault: undefined, url: '' }
  proxy.url = await serve(async (request, response) => {
    if (proxy.fault) return proxy.fault(request, response)
    response.end(await (await fetch(issuer.url + request.url)).text())
  })
  return proxy
}
