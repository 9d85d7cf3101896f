import { messageType, queue } from '@keelson/messaging'
import { schema, v } from '@keelson/validation'

@v.model()
export class NewOrder {
  @v.string.length(1, 80) article!: string
  @v.int.range(1, 1000) count = 1
}

@v.model()
export class Order extends NewOrder {
  @v.string() id!: string
  @v.string() customer!: string
}

@v.model()
export class Page {
  @v.int.range(1, 100) limit = 20
}

export const orders = queue('orders').of(messageType('OrderPlaced', { schema: schema(Order) }))
