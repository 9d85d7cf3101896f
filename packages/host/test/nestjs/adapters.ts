import { fetchMiddleware } from '@keelson/host/express'
import { fetchPlugin } from '@keelson/host/fastify'
import { HostModule } from '@keelson/host/nestjs'
import { Body, Controller, Get, HttpCode, Post, Req, Res } from '@nestjs/common'
import { serveNest } from '../../../../test/support/nest.js'

const onNest =
  (platform) =>
  (host, { handler, run, options }, listening?) => {
    @Controller()
    class Routes {
      @Get('run/:id')
      async run(@Req() request, @Res() response) {
        const { status = 200, headers = {}, body } = await run(request.raw ?? request)
        for (const [name, value] of Object.entries(headers)) response.header(name, value)
        response.status(status).send(body)
      }

      @Post('json')
      @HttpCode(200)
      echo(@Body() body) {
        return body
      }
    }
    const imports = [HostModule.forRoot({ host, http: { ...options, ...listening } })]
    return serveNest(platform, { imports, controllers: [Routes] }, (app) => {
      if (platform === 'express') app.use('/fetch', fetchMiddleware(handler))
      else app.register(fetchPlugin, { prefix: '/fetch', handler })
    })
  }

export const nestAdapters = [
  { name: 'Nest on Express', start: onNest('express'), isFramework: true },
  { name: 'Nest on Fastify', start: onNest('fastify'), isFramework: true },
]
