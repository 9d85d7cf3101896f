import { withModels } from '@keelson/validation/nestjs'
import { NestFactory } from '@nestjs/core'
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger'
import { AppModule } from './app.module.js'

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule)
  const about = new DocumentBuilder().setTitle('Orders').addBearerAuth().build()
  SwaggerModule.setup('docs', app, withModels(app, SwaggerModule.createDocument(app, about)))
  app.enableShutdownHooks()
  await app.listen(process.env.PORT ?? 3000, process.env.ADDRESS ?? '127.0.0.1')
}

void main()
