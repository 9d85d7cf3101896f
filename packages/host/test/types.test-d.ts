import type { Component, Plugin } from '@keelson/core'
import { startHost } from '@keelson/host'
import { errorMiddleware, fetchMiddleware, hostMiddleware } from '@keelson/host/express'
import { fetchPlugin, hostPlugin } from '@keelson/host/fastify'
import { hostListener, listen } from '@keelson/host/node'
import express from 'express'
import Fastify from 'fastify'
import { expectTypeOf } from 'vitest'

interface Store extends Component {
  size: number
}
declare const store: Store
declare const storePlugin: Plugin<Store>

const host = await startHost({}, async (use) => ({ made: await use('a', storePlugin), ready: await use('b', store) }))
expectTypeOf(host.services).toEqualTypeOf<{ made: Store; ready: Store }>()
// @ts-expect-error A component has close().
await host.use('c', { size: 1 })

const handler = (): Response => new Response()

const app = express()
app.use(hostMiddleware(host))
app.use('/files', fetchMiddleware(handler))
app.use(errorMiddleware(host))
await listen(host, app)

const fastify = Fastify()
await fastify.register(hostPlugin, { host })
await fastify.register(fetchPlugin, { prefix: '/files', handler })
await listen(host, fastify)

await listen(host, hostListener(host))
