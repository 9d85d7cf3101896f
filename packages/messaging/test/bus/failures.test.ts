import { once } from 'node:events'
import { createServer, get } from 'node:http'
import { createServer as createTcpServer } from 'node:net'
import { createDefaultHttpClient, createPipelineRequest, RestError } from '@azure/core-rest-pipeline'
import grpc from '@grpc/grpc-js'
import pg from 'pg'
import axios from 'axios'
import { circuitBreaker, ConsecutiveBreaker, handleAll, timeout, TimeoutStrategy } from 'cockatiel'
import { request } from 'undici'
import { afterAll, expect, test, vi } from 'vitest'
import { KeelsonError, NotFoundError } from '@keelson/core'
import { classifyFailure, DependencyError } from '@keelson/messaging'
import { CircuitBreaker } from '../../src/bus/processor/circuit-breaker.js'

const server = createServer(({ url, socket }, response) => {
  if (url === '/reset') socket.destroy()
  else if (url === '/cut') response.writeHead(200, { 'content-length': 9 }).write('a', () => socket.destroy())
  else if (url !== '/hang') response.writeHead(Number(url.slice(1))).end()
})
await once(server.listen(0, '127.0.0.1'), 'listening')
afterAll(() => server.close().closeAllConnections())
const at = (path) => `http://127.0.0.1:${server.address().port}/${path}`
const client = axios.create({ proxy: false })
const thrown = (error) => () => Promise.reject(error)

async function brokenCircuit() {
  const policy = circuitBreaker(handleAll, { halfOpenAfter: 60_000, breaker: new ConsecutiveBreaker(1) })
  await policy.execute(thrown(new Error('x'))).catch(() => policy.execute(() => {}))
}

/** Asks pg to connect to a server that answers with this SQLSTATE, or hangs up. */
async function postgres(state?) {
  const fields = Buffer.from(`SFATAL\0C${String(state)}\0Mno\0\0`)
  const answer = state ? Buffer.concat([Buffer.of(0x45, 0, 0, 0, fields.length + 4), fields]) : ''
  const database = createTcpServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(answer)))
  await once(database.listen(0, '127.0.0.1'), 'listening')
  await new pg.Client({ host: '127.0.0.1', port: database.address().port, user: 'u' })
    .connect()
    .finally(() => database.close())
}

async function remoteCall(code) {
  const [same, service] = [(bytes) => bytes, new grpc.Server()]
  service.register('/S/M', (_call, answer) => answer({ code, details: 'no' }), same, same, 'unary')
  const port = await new Promise<number>((resolve) =>
    service.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
  )
  const caller = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  })
  await new Promise((_resolve, reject) => caller.makeUnaryRequest('/S/M', same, same, Buffer.of(), reject)).finally(
    () => (caller.close(), service.forceShutdown()),
  )
}

const azure = (path) =>
  createDefaultHttpClient().sendRequest(createPipelineRequest({ url: at(path), allowInsecureConnection: true }))

test.each([
  ["a reset request of Azure's pipeline", 'failed', () => azure('reset')],
  ['a RestError of 503', 'failed', thrown(new RestError('x', { statusCode: 503 }))],
  ['a RestError of 404', undefined, thrown(new RestError('x', { statusCode: 404 }))],
  ["Cosmos's 429", 'failed', thrown(Object.assign(new Error('x'), { code: 429 }))],
  ["got's 503", 'failed', thrown(Object.assign(new Error('x'), { response: { statusCode: 503 } }))],
  ['a PostgreSQL that shuts down', 'failed', () => postgres('57P01')],
  ['a PostgreSQL that hangs up', 'failed', () => postgres()],
  ['a duplicate key', undefined, () => postgres('23505')],
  ["gRPC's UNAVAILABLE", 'failed', () => remoteCall(14)],
  ["gRPC's DEADLINE_EXCEEDED", 'timeout', () => remoteCall(4)],
  ["gRPC's NOT_FOUND", undefined, () => remoteCall(5)],
  ['a reset fetch', 'failed', () => fetch(at('reset'))],
  ['a cut body', 'failed', async () => (await fetch(at('cut'))).text()],
  ['a fetch that times out', 'timeout', () => fetch(at('hang'), { signal: AbortSignal.timeout(5) })],
  ['an aborted fetch', 'timeout', () => fetch(at('hang'), { signal: AbortSignal.abort() })],
  ['a reset node:http request', 'failed', () => once(get(at('reset')), 'response')],
  ['a DNS error', 'failed', thrown(Object.assign(new Error('getaddrinfo'), { code: 'ENOTFOUND' }))],
  ['axios on 503', 'failed', () => client.get(at('503'))],
  ['axios on 404', undefined, () => client.get(at('404'))],
  ['an axios timeout', 'timeout', () => client.get(at('hang'), { timeout: 5 })],
  ['a reset undici request', 'failed', () => request(at('reset'))],
  ['a cockatiel timeout', 'timeout', () => timeout(1, TimeoutStrategy.Aggressive).execute(() => new Promise(() => {}))],
  ['a broken cockatiel circuit', 'failed', brokenCircuit],
  ['a wrapped DependencyError', 'failed', thrown(new Error('x', { cause: new DependencyError('down') }))],
  ['an unavailable Keelson error', 'failed', thrown(new KeelsonError('x', { code: 'X', kind: 'unavailable' }))],
  ['another Keelson error', undefined, thrown(new NotFoundError('Order', 1))],
  ['a bad URL', undefined, () => fetch('nope')],
  ['a thrown null', undefined, thrown(null)],
])('%s is %s', async (_name, expected, fail) => {
  await expect(fail().then(() => 'it did not fail', classifyFailure)).resolves.toBe(expected)
})

test('only a success resets the streak, one probe runs at a time, and a stopped breaker stays open', () => {
  vi.useFakeTimers()
  const breaker = new CircuitBreaker({ maxFailures: 2, resetMs: 30_000 }, { onFailure() {}, onChange() {} })
  const straggler = breaker.admit()
  for (const verdict of ['failure', 'success', 'failure', 'neutral'] as const) breaker.admit()(verdict)
  expect(breaker.state).toBe('closed')
  breaker.admit()('failure')
  vi.advanceTimersByTime(29_999)
  expect(breaker.admit()).toBeUndefined()
  vi.advanceTimersByTime(1)
  const probe = breaker.admit()
  straggler('success')
  expect([breaker.state, breaker.admit()]).toEqual(['half-open', undefined])
  probe('neutral')
  breaker.admit()('failure')
  breaker.stop()
  vi.advanceTimersByTime(60_000)
  expect(breaker.state).toBe('open')
  vi.useRealTimers()
})
