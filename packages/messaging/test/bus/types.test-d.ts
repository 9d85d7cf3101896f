import { z } from 'zod'
import { complete, createBus, messageType, queue, topic } from '@keelson/messaging'

const bus = createBus({ connection: 'namespace' })
const orders = queue('orders', { schema: z.object({ id: z.number() }) })
const events = topic('events', { schema: z.string() })
const Ping = messageType('Ping', { schema: z.string(), reply: z.object({ at: z.number() }) })

bus.handle(orders, (order) => void order.id.toFixed())
bus.handle(orders, async (order) => (order.id > 0 ? complete() : undefined))
bus.handle(events.subscription('audit'), (text) => void text.toUpperCase())
bus.handle(orders.of(Ping), (text) => ({ at: text.length }))
export const at: Promise<{ at: number }> = bus.request(orders.of(Ping), 'hello')

// @ts-expect-error The body does not match the schema.
void bus.send(orders, { id: '1' })
// @ts-expect-error A subscription takes no sends.
void bus.send(events.subscription('audit'), 'text')
// @ts-expect-error A topic cannot be received from.
bus.handle(events, () => {})
// @ts-expect-error The reply does not match its schema.
bus.handle(orders.of(Ping), () => ({ at: 'noon' }))
// @ts-expect-error A request's handler must answer.
bus.handle(orders.of(Ping), () => {})
// @ts-expect-error Only a message type with a reply can be requested.
void bus.request(orders, { id: 1 })
