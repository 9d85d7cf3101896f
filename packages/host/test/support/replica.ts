// One replica of a service, for the test that deploys two of them.
import { setTimeout as sleep } from 'node:timers/promises'
import { startHost } from '@keelson/host'
import { errorMiddleware, hostMiddleware } from '@keelson/host/express'
import { hostPlugin } from '@keelson/host/fastify'
import { listen } from '@keelson/host/node'
import express from 'express'
import Fastify from 'fastify'

let isStoreOpen = true
const host = await startHost({ handleSignals: true }, (use) =>
  use('store', { close: async () => void (isStoreOpen = false) }),
)
const download = Buffer.alloc(20e6, 'k')

async function order() {
  await sleep(5)
  if (!isStoreOpen) throw new Error('The store closed under a request')
  return { pid: process.pid }
}

function streamEvents(response) {
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write(`data: ${process.pid}\n\n`)
  const end = () => response.end('event: bye\n\n')
  if (host.shutdownSignal.aborted) end()
  else host.shutdownSignal.addEventListener('abort', end)
}

function onExpress() {
  return express()
    .use(hostMiddleware(host), express.json())
    .post('/orders', async (_request, response) => response.json(await order()))
    .get('/download', (_request, response) => response.set('x-pid', String(process.pid)).send(download))
    .get('/events', (_request, response) => streamEvents(response))
    .use(errorMiddleware(host))
}

async function listenOnFastify(options) {
  const app = Fastify()
  await app.register(hostPlugin, { host })
  app.post('/orders', order)
  app.get('/download', (_request, reply) => reply.header('x-pid', process.pid).send(download))
  app.get('/events', (_request, reply) => streamEvents(reply.hijack().raw))
  await listen(host, app, options)
}

const options = { port: Number(process.env.PORT), drainDelayMs: 2_000, drainTimeoutMs: 120_000 }
await (process.env.FRAMEWORK === 'Express' ? listen(host, onExpress(), options) : listenOnFastify(options))
