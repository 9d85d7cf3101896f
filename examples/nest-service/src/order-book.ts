import { Handle } from '@keelson/messaging/nestjs'
import { Injectable } from '@nestjs/common'
import { Order, orders } from './models.js'

/** Keeps the orders in memory, where a real service has a database. */
@Injectable()
export class OrderBook {
  private readonly byId = new Map<string, Order>()

  /** A message can arrive twice, so it is stored by its id. */
  @Handle(orders)
  record(order: Order): void {
    this.byId.set(order.id, order)
  }

  list(): Order[] {
    return [...this.byId.values()]
  }
}
