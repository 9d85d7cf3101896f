import { createBus, messagingPlugin, queue } from '@keelson/messaging'
import { createOutbox, outboxPlugin } from '@keelson/outbox'
import pg from 'pg'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'

const orders = queue('orders', { schema: z.object({ id: z.string() }) })
const [pool, bus] = [new pg.Pool(), createBus({ enabled: false })]
const outbox = createOutbox({ pool, bus })

bus.handle(
  orders,
  outbox.once('billing', async (order, { transaction, send }) => {
    expectTypeOf(order).toEqualTypeOf<{ id: string }>()
    expectTypeOf(transaction).toEqualTypeOf<pg.PoolClient>()
    await outbox.sendMany(transaction, orders, [order], { headers: ({ id }) => ({ messageId: id }) })
    // @ts-expect-error The body must fit the entity's schema.
    await send(orders, { id: 1 })
    // @ts-expect-error So must this one.
    await outbox.send(transaction, orders, {})
  }),
)

outboxPlugin({ pool, bus: messagingPlugin(), setup: ({ bus }) => expectTypeOf(bus).toHaveProperty('configured') })
