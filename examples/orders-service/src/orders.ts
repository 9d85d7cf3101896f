import { z } from 'zod'

export const NewOrder = z.object({ customer: z.string().min(1), amount: z.number().positive() })

export const OrderPlaced = NewOrder.extend({ id: z.uuid() })

export type OrderPlaced = z.output<typeof OrderPlaced>

export interface Order extends OrderPlaced {
  status: 'pending' | 'billed' | 'rejected' | 'failed'
  reason?: string
}

/** A real service keeps these in its database. */
export type Orders = Map<string, Order>
