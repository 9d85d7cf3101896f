import { v } from '@keelson/validation'
import { ValidationModule, withModels } from '@keelson/validation/nestjs'
import { Body, Controller, Get, Param, ParseArrayPipe, Post, Query, UseInterceptors } from '@nestjs/common'
import { ExternalContextCreator } from '@nestjs/core'
import { FileInterceptor } from '@nestjs/platform-express'
import {
  ApiOkResponse,
  ApiQuery,
  DocumentBuilder,
  IntersectionType,
  OmitType,
  PartialType,
  PickType,
  SwaggerModule,
} from '@nestjs/swagger'
import { describe, expect, test } from 'vitest'
import { moduleOf, platforms, serveNest, startWorker, Types } from '../../../../test/support/nest.js'

@v.model()
class Page {
  @v.describe('How many') @v.int.range(1, 100) size = 20
}
@v.model()
class Filter {
  @v.optional() @v.bool() open
  @v.optional() @v.each(v.string()) tags
}
@v.model()
class OrderId {
  @v.int.positive() id
}
@v.model()
class Line {
  @v.int.positive() count
}
@v.model({ name: 'Order' })
class OrderDto {
  @v.array() @v.nested(() => Line) lines
}
@v.model()
class Receipt {
  @v.string() number
}

@Controller()
class Orders {
  @Get()
  @Types(Page, Filter, String)
  @ApiQuery({ name: 'open', description: 'Of its own' })
  list(@Query() page, @Query() filter, @Query('size') text) {
    return { page, filter, text }
  }

  @Post('lines')
  @Types(Line)
  add(@Body('line') line) {
    return line
  }

  @Post(':id')
  @Types(OrderId, OrderDto)
  @ApiOkResponse({ type: [Receipt] })
  replace(@Param() _params, @Body() _order) {}
}

const json = (body) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) })
const application = { imports: [ValidationModule.forRoot()], controllers: [Orders] }

describe.each(platforms)('on %s', (platform) => {
  test('two models share a query, and a single field stays as it came', async () => {
    const { call } = await serveNest(platform, application)
    const answer = await (await call('/?size=5&open=true&tags=a')).json()
    expect(answer).toEqual({ page: { size: 5 }, filter: { open: true, tags: ['a'] }, text: '5' })
  })

  test('a model in one field is parsed, and a missing body is refused', async () => {
    const { call } = await serveNest(platform, application)
    const fieldsOf = async (...request) =>
      (await (await call(...request)).json()).validationErrors.map(({ field }) => field)
    expect(await (await call('/lines', json({ line: { count: 1, admin: true } }))).json()).toEqual({ count: 1 })
    expect(await fieldsOf('/lines', json({ line: { count: 0 } }))).toEqual(['line/count'])
    expect(await fieldsOf('/lines', json({}))).toEqual(['line'])
    expect(await fieldsOf('/1', { method: 'POST' })).toEqual([''])
  })

  test('requests that overlap keep their own data, and a custom rule gets providers', async () => {
    const test = (name, { services }) => new Promise((resolve) => setTimeout(resolve, 5, !services.includes(name)))
    @v.model()
    class Name {
      @v.string() @v.customAsync({ code: 'Free', message: 'Taken', test }) name
    }
    @Controller()
    class Names {
      @Post() @Types(Name) add(@Body() { name }) {
        return name
      }
    }
    const validation = ValidationModule.forRoot({
      imports: [moduleOf({ providers: [{ provide: 'taken', useValue: ['c'] }], exports: ['taken'] })],
      inject: ['taken'],
      useFactory: (services) => ({ services }),
    })
    const { call } = await serveNest(platform, { imports: [validation], controllers: [Names] })
    const answers = await Promise.all([...'abcd'].map(async (name) => (await call('/', json({ name }))).text()))
    expect(answers).toEqual(['a', 'b', expect.stringContaining('Taken'), 'd'])
  })
})

test("an upload's fields are parsed once multer has read them", async () => {
  @Controller()
  class Uploads {
    @Post() @UseInterceptors(FileInterceptor('file')) @Types(Line) upload(@Body() line) {
      return line
    }
  }
  const { call } = await serveNest('express', { ...application, controllers: [Uploads] })
  const body = new FormData()
  body.set('file', new Blob([Buffer.alloc(300_000)]))
  body.set('count', '3')
  expect(await (await call('/', { method: 'POST', body })).json()).toEqual({ count: 3 })
})

test('a call of another transport is parsed too, even within a request', async () => {
  class Service {
    @Types(Line) add(@Body() line) {
      return line
    }
  }
  @Controller()
  class Relay {
    @Post() @Types(Line) relay(@Body() { count }) {
      return add({ count: count + 1 })
    }
  }
  const { app, call } = await serveNest('express', { ...application, controllers: [Relay], providers: [Service] })
  const service = app.get(Service)
  const factory = { exchangeKeyForValue: (_type, _data, [payload]) => payload }
  const add = app
    .get(ExternalContextCreator)
    .create(
      service,
      Reflect.get(service, 'add'),
      'add',
      '__routeArguments__',
      factory,
      undefined,
      undefined,
      undefined,
      'rpc',
    )
  expect(await add({ count: 1 })).toBeInstanceOf(Line)
  await expect(add({ count: 0 })).rejects.toMatchObject({ status: 422 })
  expect(await (await call('/', json({ count: 1 }))).json()).toEqual({ count: 2 })
})

test('the application does not start while a whole part would go unchecked', async () => {
  class Plain {}
  @Controller()
  class Careless {
    @Post('a') untyped(@Body() _body) {}
    @Post('b') @Types(Object) shape(@Query() _query) {}
    @Post('c') @Types(Array) list(@Body() _body) {}
    @Post('d') @Types(Plain) plain(@Body() _body) {}
    @Post('e') @Types(Array) piped(@Body(ParseArrayPipe) _body) {}
  }
  const start = (options) => startWorker({ imports: [ValidationModule.forRoot(options)], controllers: [Careless] })
  const { message } = await start({}).catch((error) => error)
  expect(message.split('\n').slice(0, -1)).toEqual([
    expect.stringMatching(/@Body\(\) of Careless.untyped .*emitDecoratorMetadata/),
    expect.stringMatching(/@Query\(\) of Careless.shape .*import type/),
    expect.stringMatching(/Careless.list is an array/),
    expect.stringMatching(/Careless.plain is a Plain, which has no rules/),
  ])
  await start({ allowUnchecked: true })
})

test.each([
  ['PartialType', PartialType(Line)],
  ['PickType', PickType(Line, ['count'])],
  ['OmitType', OmitType(Line, [])],
  ['IntersectionType', IntersectionType(Line, Receipt)],
])("a class made with Nest's %s, which drops the rules, stops the start", async (name, Mapped) => {
  class Bare extends Mapped {}
  @v.model()
  class Noted extends Bare {
    @v.string() note
  }
  @Controller()
  class Lines {
    @Post('a') @Types(Bare) bare(@Body() _body) {}
    @Post('b') @Types(Noted) noted(@Body() _body) {}
    @Post('c') @Types(Noted) field(@Body('line') _line) {}
  }
  const start = (options) => startWorker({ imports: [ValidationModule.forRoot(options)], controllers: [Lines] })
  const faultsOf = async (options) => (await start(options).catch((error) => error)).message?.match(/Lines\.\w+ .*/g)
  const fault = (method) => expect.stringMatching(`Lines.${method} .*${name}.*partial, pick`)
  expect(await faultsOf({})).toEqual(['bare', 'noted', 'field'].map(fault))
  // A class without rules may be one of class-validator's. One with rules only looks checked.
  expect(await faultsOf({ allowUnchecked: true })).toEqual(['noted', 'field'].map(fault))
})

test("@nestjs/swagger's document has the models' parameters and schemas", async () => {
  const { app } = await serveNest('express', application)
  const { paths, components } = withModels(app, SwaggerModule.createDocument(app, new DocumentBuilder().build()))
  const byName = ({ parameters }) => Object.fromEntries(parameters.map((each) => [each.name, each]))
  expect(byName(paths['/'].get)).toMatchObject({
    size: { in: 'query', description: 'How many', schema: { type: 'integer', minimum: 1, maximum: 100, default: 20 } },
    open: { description: 'Of its own' },
    tags: { in: 'query', required: false, schema: { type: 'array', items: { type: 'string' } } },
  })
  const { post } = paths['/{id}']
  expect(post.parameters).toMatchObject([{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }])
  expect(post.requestBody.content['application/json'].schema).toEqual({ $ref: '#/components/schemas/OrderDto' })
  expect(components.schemas).toMatchObject({
    OrderDto: { $ref: '#/components/schemas/Order' },
    Order: { required: ['lines'], properties: { lines: { items: { $ref: '#/components/schemas/Line' } } } },
    Line: { properties: { count: { type: 'integer' } } },
    Receipt: { required: ['number'] },
  })
})
