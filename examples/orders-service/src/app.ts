import { randomUUID } from 'node:crypto'
import { NotFoundError, toFieldErrors, ValidationError } from '@keelson/core'
import type { Host } from '@keelson/host'
import { errorMiddleware, hostMiddleware } from '@keelson/host/express'
import express from 'express'
import { NewOrder, OrderPlaced } from './orders.js'
import type { Services } from './services.js'

export function createApp(host: Host<Services>): express.Express {
  const { orders, bus } = host.services
  const orderEvents = bus.configured.sender('orders', { schema: OrderPlaced })
  const app = express()
  app.use(hostMiddleware(host))

  app.post('/orders', express.json(), async (request, response) => {
    const { data, error } = NewOrder.safeParse(request.body)
    if (error) throw new ValidationError('The order is not valid', toFieldErrors(error.issues))
    const order = { id: randomUUID(), ...data }
    await bus.send(orderEvents, order, { messageId: order.id, subject: 'order-placed' })
    // The handler may have been quicker than the broker's confirmation.
    if (!orders.has(order.id)) orders.set(order.id, { ...order, status: 'pending' })
    response.status(202).location(`/orders/${order.id}`).json(orders.get(order.id))
  })

  app.get('/orders', (_request, response) => {
    response.json([...orders.values()])
  })

  app.get('/orders/:id', (request, response) => {
    const order = orders.get(request.params.id)
    if (!order) throw new NotFoundError('Order', request.params.id)
    response.json(order)
  })

  app.use(errorMiddleware(host))
  return app
}
