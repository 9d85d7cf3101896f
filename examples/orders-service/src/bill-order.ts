import { deadLetter, DependencyError, type ConfiguredBus, type Handler } from '@keelson/messaging'
import type { HostedOutbox } from '@keelson/outbox'
import type { SecretStore } from '@keelson/secrets-vault'
import { schema } from '@keelson/validation'
import type pg from 'pg'
import { saveOrder } from './order-store.js'
import { OrderPlaced } from './orders.js'

export type OrdersOutbox = HostedOutbox<pg.PoolClient, ConfiguredBus>

export interface Billing {
  url: string
  timeoutMs: number
  secrets: SecretStore<'Billing'>
  secretId: string
}

async function charge(billing: Billing, order: OrderPlaced, signal: AbortSignal): Promise<{ declined?: string }> {
  // Read for each charge, so that a changed password needs no restart.
  const { username, password } = await billing.secrets.get(billing.secretId, { type: 'usernamePassword', signal })
  const response = await fetch(new URL('/charges', billing.url), {
    method: 'POST',
    headers: {
      authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`,
      'content-type': 'application/json',
      // The charge is outside our transaction, so a crash before the commit repeats it.
      'idempotency-key': order.id,
    },
    body: JSON.stringify(order),
    signal: AbortSignal.any([signal, AbortSignal.timeout(billing.timeoutMs)]),
  })
  const text = await response.text()
  if (response.status === 402) return { declined: text }
  if (!response.ok) throw new DependencyError(`Billing answered ${response.status}`)
  return {}
}

/** A declined payment is dead-lettered at once. An outage is retried, and counts toward the circuit breaker. */
export function billOrder(billing: Billing, outbox: OrdersOutbox, pool: pg.Pool): Handler<OrderPlaced> {
  const orderEvents = outbox.bus.configured.sender('orders', { schema: schema(OrderPlaced) })

  // The new status and its event commit together, once for each order.
  const billOnce = outbox.once<OrderPlaced>('billing', async (order, { transaction, send, signal }) => {
    const { declined } = await charge(billing, order, signal)
    if (declined !== undefined) return deadLetter('PaymentDeclined', declined)
    await saveOrder(transaction, { ...order, status: 'billed' })
    await send(orderEvents, order, { subject: 'order-billed' })
  })

  // A failure rolls that transaction back, which lets a replay try again. So it is noted outside.
  return async (order, context) => {
    try {
      const outcome = await billOnce(order, context)
      if (outcome?.action === 'deadLetter')
        await saveOrder(pool, { ...order, status: 'rejected', reason: outcome.description })
      return outcome
    } catch (error) {
      if (context.isLastDelivery)
        await saveOrder(pool, { ...order, status: 'failed', reason: 'Billing was unavailable' })
      throw error
    }
  }
}
