import { authPlugin } from '@keelson/auth-keycloak'
import { AuthModule } from '@keelson/auth-keycloak/nestjs'
import { HostModule } from '@keelson/host/nestjs'
import { messagingPlugin } from '@keelson/messaging'
import { MessagingModule } from '@keelson/messaging/nestjs'
import { ValidationModule } from '@keelson/validation/nestjs'
import { Module } from '@nestjs/common'
import { OrderBook } from './order-book.js'
import { OrdersController } from './orders.controller.js'

@Module({
  imports: [
    HostModule.forRoot({ components: { keycloak: authPlugin(), bus: messagingPlugin() } }),
    AuthModule.forRoot(),
    ValidationModule.forRoot(),
    MessagingModule.forRoot(),
  ],
  controllers: [OrdersController],
  providers: [OrderBook],
})
export class AppModule {}
