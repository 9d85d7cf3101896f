import { deadLetter, DependencyError, type Handler } from '@keelson/messaging'
import type { OrderPlaced, Orders } from './orders.js'

export interface Billing {
  url: string
  timeoutMs: number
}

async function charge(billing: Billing, order: OrderPlaced, signal: AbortSignal): Promise<{ declined?: string }> {
  const response = await fetch(new URL('/charges', billing.url), {
    method: 'POST',
    // A message can be delivered twice, and must not be charged twice.
    headers: { 'content-type': 'application/json', 'idempotency-key': order.id },
    body: JSON.stringify(order),
    signal: AbortSignal.any([signal, AbortSignal.timeout(billing.timeoutMs)]),
  })
  const text = await response.text()
  if (response.status === 402) return { declined: text }
  if (!response.ok) throw new DependencyError(`Billing answered ${response.status}`)
  return {}
}

/** A declined payment is dead-lettered at once. An outage is retried, and counts toward the circuit breaker. */
export function billOrder(billing: Billing, orders: Orders): Handler<OrderPlaced> {
  return async (order, context) => {
    try {
      const { declined } = await charge(billing, order, context.signal)
      orders.set(order.id, { ...order, status: declined === undefined ? 'billed' : 'rejected', reason: declined })
      if (declined !== undefined) return deadLetter('PaymentDeclined', declined)
    } catch (error) {
      if (context.isLastDelivery)
        orders.set(order.id, { ...order, status: 'failed', reason: 'Billing was unavailable' })
      throw error
    }
  }
}
