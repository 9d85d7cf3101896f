import { randomUUID } from 'node:crypto'
import type { KeycloakUser } from '@keelson/auth-keycloak'
import { Auth, CurrentUser } from '@keelson/auth-keycloak/nestjs'
import { NotFoundError } from '@keelson/core'
import type { Bus } from '@keelson/messaging'
import { Body, Controller, Get, HttpCode, Inject, Param, Post, Query } from '@nestjs/common'
import { ApiBearerAuth, ApiOkResponse } from '@nestjs/swagger'
import { NewOrder, Order, orders, Page } from './models.js'
import { OrderBook } from './order-book.js'

@ApiBearerAuth()
@Controller('orders')
export class OrdersController {
  constructor(
    @Inject('bus') private readonly bus: Bus,
    private readonly book: OrderBook,
  ) {}

  @Post()
  @HttpCode(202)
  async place(@Body() order: NewOrder, @CurrentUser() user: KeycloakUser): Promise<{ id: string }> {
    const id = randomUUID()
    await this.bus.send(orders, { ...order, id, customer: user.subject }, { messageId: id })
    return { id }
  }

  @Get()
  @Auth({ roles: ['clerk'] })
  @ApiOkResponse({ type: [Order] })
  list(@Query() { limit }: Page): Order[] {
    return this.book.list().slice(-limit)
  }

  @Get(':id')
  @ApiOkResponse({ type: Order })
  find(@Param('id') id: string, @CurrentUser() user: KeycloakUser): Order {
    const order = this.book.list().find((each) => each.id === id && each.customer === user.subject)
    if (!order) throw new NotFoundError('Order', id)
    return order
  }
}
