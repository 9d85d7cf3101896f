import { once } from 'node:events'
import { createServer } from 'node:http'
import { inspect } from 'node:util'
import { expect, onTestFinished, test, vi } from 'vitest'
import { recordLogs } from '../../../test/support/logger.js'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { login, open } from './contract.js'

const token = 'hvs.very-secret-token'

/** Knows the token, and meets every other request with a fault. */
async function faultyVault(fault) {
  const server = createServer((request, response) => {
    if (request.url === '/v1/auth/token/lookup-self') response.end('{"data":{"ttl":0}}')
    else if (request.url.includes('/ui/mounts/'))
      response.end('{"data":{"path":"credentials/","type":"kv","options":{"version":"2"}}}')
    else fault(request, response)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

test.each([
  ['a reset', 'SECRETS_UNAVAILABLE', (request) => request.socket.destroy()],
  ['silence', 'TIMEOUT', () => {}],
  [
    'half an answer',
    'SECRETS_UNAVAILABLE',
    (request, response) => response.writeHead(200, { 'content-length': 99 }).write('{', () => request.socket.destroy()),
  ],
  [
    'a redirect',
    'SECRETS_UNAVAILABLE',
    (request, response) => response.writeHead(307, { location: '/v1/auth/token/lookup-self' }).end(),
  ],
  [
    'an error that quotes the request',
    'SECRETS_REJECTED',
    (request, response) =>
      request.on('data', (body) =>
        response.writeHead(400).end(JSON.stringify({ errors: [`${body} ${request.headers['x-vault-token']}`] })),
      ),
  ],
])('after %s, no error, log or span holds the token or the secret', async (_name, code, fault) => {
  const [telemetry, logger] = [recordTelemetry(), recordLogs()]
  const store = open({ url: await faultyVault(fault), token, logger, retryDelaysMs: [1] })
  const error = await store
    .create('ApiKeys', login, { timeoutMs: code === 'TIMEOUT' ? 100 : 10_000 })
    .catch((thrown) => thrown)
  expect(error.code).toBe(code)
  const everything = [
    error,
    store,
    logger.entries,
    telemetry.spans().map(({ events, status, attributes }) => ({ events, status, attributes })),
  ]
  expect(inspect(everything, { depth: null, showHidden: true }) + JSON.stringify(everything)).not.toMatch(
    /very-secret|hunter2/,
  )
})

test("the environment's token, namespace and prefix are not used", async () => {
  for (const name of ['VAULT_TOKEN', 'VAULT_NAMESPACE', 'VAULT_PREFIX']) vi.stubEnv(name, 'from-the-environment')
  onTestFinished(() => void vi.unstubAllEnvs())
  const seen = []
  const url = await faultyVault(
    ({ url: path, headers }, response) => (seen.push({ path, headers }), response.writeHead(503).end()),
  )
  await open({ url, token }).checkHealth()
  expect(seen).toMatchObject([{ path: '/v1/sys/health' }])
  expect(JSON.stringify(seen)).not.toContain('environment')
})

test.each([
  [429, 'up'],
  [473, 'up'],
  [472, 'down'],
  [501, 'down'],
])('a node whose health is %i is %s', async (code, status) => {
  expect(
    await open({
      url: await faultyVault((_request, response) => response.writeHead(code).end('{}')),
      token,
    }).checkHealth(),
  ).toMatchObject({ status })
})
