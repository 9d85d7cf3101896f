import { deadLetter, DependencyError, type Handler } from '@keelson/messaging'
import type { SecretStore } from '@keelson/secrets-vault'
import type { OrderPlaced, Orders } from './orders.js'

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
      // A message can be delivered twice, and must not be charged twice.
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
