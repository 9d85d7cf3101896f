import { v } from '@keelson/validation'

/** The body of `POST /orders`. */
@v.model()
export class NewOrder {
  @v.required() @v.string.maxLength(100) @v.string.regex(/^[^\0]*$/) customer!: string
  @v.number.positive() amount!: number
}

/** The message that the billing handler gets. One that breaks these rules is dead-lettered without reaching it. */
export class OrderPlaced extends NewOrder {
  @v.string.uuid() id!: string
}

export interface Order extends OrderPlaced {
  status: 'pending' | 'billed' | 'rejected' | 'failed'
  reason?: string
}
