import { ValidationModule } from '@keelson/validation/nestjs'
import { Body, Controller, Param, Post, Query } from '@nestjs/common'
import { createNest, Types } from '../../../../test/support/nest.js'

export async function startNest(platform, classes, options) {
  @Controller()
  class Routes {
    @Post('form')
    @Types(classes.Form, classes.Form)
    form(@Body() body, @Query() query) {
      return [body.describe(), query.describe()]
    }

    @Post('plain')
    @Types(classes.Query)
    plain(@Body() body) {
      return body
    }

    @Post(':id')
    @Types(classes.Body, classes.Params, classes.Query)
    echo(@Body() body, @Param() params, @Query() query) {
      return { params, query, body }
    }
  }
  const app = await createNest(platform, { imports: [ValidationModule.forRoot({ options })], controllers: [Routes] })
  return app.listen(0, '127.0.0.1')
}
