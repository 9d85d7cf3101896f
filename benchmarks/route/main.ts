import { fork, type ChildProcess } from 'node:child_process'
import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { once } from 'node:events'
import { startTestIssuer } from '@keelson/auth-keycloak/testing'
import { clientId, realm, typicalUser } from '../auth-keycloak/token-shape.js'
import { interleave, ratePerSecond, recordProcessorTime, report } from '../harness/index.js'
import { generateLoad } from './load.js'
import { order } from './order.js'
import type { ServerSetup } from './server.js'

const [connections, requestsEach] = [32, 300]
const count = connections * requestsEach

const testIssuer = await startTestIssuer({ realm, clientId })
const issuer = `${testIssuer.url}/realms/${realm}`
const { keys } = (await (await fetch(`${issuer}/protocol/openid-connect/certs`)).json()) as { keys: [JsonWebKey] }
const publicKey = createPublicKey({ key: keys[0], format: 'jwk' }).export({ type: 'spki', format: 'pem' }).toString()
const token = await testIssuer.token({ ...typicalUser, expiresInMs: 3_600_000 })
const servers: ChildProcess[] = []

async function processorMicrosOf(server: ChildProcess): Promise<number> {
  server.send('usage')
  const [{ user, system }] = (await once(server, 'message')) as [NodeJS.CpuUsage]
  return user + system
}

/** Starts a server, and gives the function that measures it. The processor time is the server's. */
async function serve(contender: ServerSetup['contender']): Promise<() => Promise<number>> {
  const setup: ServerSetup = { contender, authOptions: testIssuer.authOptions, issuer, publicKey }
  const server = fork(new URL('server.ts', import.meta.url), [JSON.stringify(setup)])
  servers.push(server)
  const [origin] = (await once(server, 'message')) as [string]
  const load = { token, body: JSON.stringify(order), connections, requestsEach }
  return async () => {
    const before = await processorMicrosOf(server)
    const rate = await ratePerSecond(count, () => generateLoad(new URL('/orders', origin), load))
    recordProcessorTime(((await processorMicrosOf(server)) - before) / count)
    return rate
  }
}

const contenders = {
  keelson: await serve('keelson'),
  'fast-jwt and schema': await serve('fast-jwt and schema'),
  'keelson, logContext off': await serve('keelson, logContext off'),
  'host alone': await serve('host alone'),
  bare: await serve('bare'),
}
report({
  title: 'A Fastify route with a role and a body, and a token seen before',
  unit: 'requests/s',
  figures: await interleave(contenders, { rounds: 9, warmUps: 2 }),
  targets: [false, true].map((byProcessor) => ({ peer: 'fast-jwt and schema' as const, atLeast: 0.95, byProcessor })),
})
for (const server of servers) server.disconnect()
await testIssuer.close()
