import assert from 'node:assert/strict'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

const call = (path: string, init?: RequestInit) => fetch(`http://127.0.0.1:3000${path}`, init)

export const example: Scene = async ({ run, block }) => {
  await run()
  assert(block('$ curl').includes(await (await call('/health/readiness')).text()))
  assert.equal((await call('/orders/2')).status, 404)
}

export const checks: Scene = async ({ run }) => {
  const { url } = await serve((_request, response) => response.end())
  const { host } = await run({}, { 'https://billing.example.com': url })
  assert.equal((await host.readiness()).status, 'up')
}

export const eventStream: Scene = async ({ run }) => {
  const { host } = await run()
  const response = await call('/events')
  void host.close()
  assert.equal(await response.text(), 'retry: 1000\n\n')
}

export const port: Scene = async ({ run }) => {
  process.env.PORT = '8080'
  await run()
  assert.equal((await fetch('http://127.0.0.1:8080/health/liveness')).status, 200)
}

export const fastify: Scene = async ({ run }) => {
  await run()
  assert.equal(await (await call('/echo', { method: 'POST', body: 'hello' })).text(), 'hello')
}

export const plainNode: Scene = async ({ run }) => {
  await run()
  assert.deepEqual(await (await call('/a')).json(), { url: 'http://127.0.0.1:3000/a' })
}

export const order: Scene = async ({ run }) => {
  const closed: string[] = []
  const component = (name: string) => ({ close: async () => void closed.push(name) })
  const { host } = await run({ databasePlugin: () => component('database'), createOrders: () => component('orders') })
  await host.close()
  assert.deepEqual(closed, ['orders', 'database'])
}
