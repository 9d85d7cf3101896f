import { randomUUID } from 'node:crypto'
import { requireAuth } from '@keelson/auth-keycloak/express'
import type { Host } from '@keelson/host'
import { errorMiddleware, fetchMiddleware, hostMiddleware } from '@keelson/host/express'
import { schema } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/express'
import express from 'express'
import { inTransaction } from './database.js'
import { findOrder, listOrders, saveOrder } from './order-store.js'
import { NewOrder, OrderPlaced, type Order } from './orders.js'
import type { Services } from './services.js'

export function createApp(host: Host<Services>): express.Express {
  const { pool, auth, files, outbox } = host.services
  const orderEvents = outbox.bus.configured.sender('orders', { schema: schema(OrderPlaced) })
  const readers = requireAuth(auth, { policy: 'readers' })
  const clerks = requireAuth(auth, { policy: 'clerks' })
  const validOrder = validateRequest({ body: NewOrder }, { rejectUnknown: true })

  const app = express()
  app.use(hostMiddleware(host))

  app.post('/orders', clerks, express.json(), validOrder, async (request, response) => {
    const placed = { id: randomUUID(), ...request.body }
    const order: Order = { ...placed, status: 'pending' }
    // The order and its message commit together, so this works while the broker is away.
    await inTransaction(pool, async (client) => {
      await saveOrder(client, order)
      await outbox.send(client, orderEvents, placed, { messageId: order.id, subject: 'order-placed' })
    })
    response.status(202).location(`/orders/${order.id}`).json(order)
  })

  app.get('/orders', readers, async (_request, response) => {
    response.json(await listOrders(pool))
  })

  app.get('/orders/:id', readers, async (request, response) => {
    response.json(await findOrder(pool, request.params.id))
  })

  app.put('/orders/:id/attachments/:name', clerks, async (request, response) => {
    const { id, name } = request.params
    const key = `${(await findOrder(pool, id)).id}/${name}`
    const { size, contentType, hash } = await files.put('attachments', request, { key, filename: name })
    response.status(201).json({ name, size, contentType, hash })
  })

  app.get('/orders/:id/attachments/:name', readers, async (request, response, next) => {
    const { id, name } = request.params
    const key = `${(await findOrder(pool, id)).id}/${name}`
    fetchMiddleware((asked) => files.download(asked, { bucket: 'attachments', key }))(request, response, next)
  })

  app.use(errorMiddleware(host))
  return app
}
