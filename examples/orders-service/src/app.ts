import { randomUUID } from 'node:crypto'
import { requireAuth } from '@keelson/auth-keycloak/express'
import { NotFoundError } from '@keelson/core'
import type { Host } from '@keelson/host'
import { errorMiddleware, fetchMiddleware, hostMiddleware } from '@keelson/host/express'
import { schema } from '@keelson/validation'
import { validateRequest } from '@keelson/validation/express'
import express from 'express'
import { NewOrder, OrderPlaced, type Order } from './orders.js'
import type { Services } from './services.js'

export function createApp(host: Host<Services>): express.Express {
  const { orders, auth, files, bus } = host.services
  const orderEvents = bus.configured.sender('orders', { schema: schema(OrderPlaced) })
  const readers = requireAuth(auth, { policy: 'readers' })
  const clerks = requireAuth(auth, { policy: 'clerks' })
  const validOrder = validateRequest({ body: NewOrder }, { rejectUnknown: true })

  function findOrder(id: string): Order {
    const order = orders.get(id)
    if (!order) throw new NotFoundError('Order', id)
    return order
  }

  const app = express()
  app.use(hostMiddleware(host))

  app.post('/orders', clerks, express.json(), validOrder, async (request, response) => {
    const order = { id: randomUUID(), ...request.body }
    await bus.send(orderEvents, order, { messageId: order.id, subject: 'order-placed' })
    // The handler may have been quicker than the broker's confirmation.
    if (!orders.has(order.id)) orders.set(order.id, { ...order, status: 'pending' })
    response.status(202).location(`/orders/${order.id}`).json(orders.get(order.id))
  })

  app.get('/orders', readers, (_request, response) => {
    response.json([...orders.values()])
  })

  app.get('/orders/:id', readers, (request, response) => {
    response.json(findOrder(request.params.id))
  })

  app.put('/orders/:id/attachments/:name', clerks, async (request, response) => {
    const { id, name } = request.params
    const key = `${findOrder(id).id}/${name}`
    const { size, contentType, hash } = await files.put('attachments', request, { key, filename: name })
    response.status(201).json({ name, size, contentType, hash })
  })

  app.get('/orders/:id/attachments/:name', readers, (request, response, next) => {
    const { id, name } = request.params
    const key = `${findOrder(id).id}/${name}`
    fetchMiddleware((asked) => files.download(asked, { bucket: 'attachments', key }))(request, response, next)
  })

  app.use(errorMiddleware(host))
  return app
}
