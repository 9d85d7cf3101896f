import { Auth, CurrentUser, OptionalAuth, Public } from '@keelson/auth-keycloak/nestjs'
import { All, Controller, Get, Post, Scope } from '@nestjs/common'
import { ExternalContextCreator } from '@nestjs/core'
import { MessagePattern } from '@nestjs/microservices'
import { SubscribeMessage } from '@nestjs/websockets'
import { describe, expect, test } from 'vitest'
import { platforms, serveNest, startWorker } from '../../../../test/support/nest.js'
import { setUp } from '../support/issuer.js'
import { authModule } from './contract.js'

const [staff, admin] = [{ roles: ['staff'] }, { roles: ['admin'] }]

/** As tracing and transaction decorators do, which keep none of the method's metadata. */
const Wrapped = () => (_prototype, _key, descriptor) => {
  const { value } = descriptor
  descriptor.value = function (...args) {
    return value.apply(this, args)
  }
}

describe.each(platforms)('on %s', (platform) => {
  async function serve(controllers, options = {}, prepare?) {
    const { auth, issuer } = await setUp()
    const { call } = await serveNest(platform, { imports: [authModule(auth, options)], controllers }, prepare)
    const status = async (path, roles?) =>
      (await call(path, { headers: roles && { authorization: `Bearer ${await issuer.token({ roles })}` } })).status
    /** For nobody, anyone signed in, staff, an admin, and one who is both. */
    const statuses = (path) =>
      Promise.all([undefined, [], ['staff'], ['admin'], ['staff', 'admin']].map((roles) => status(path, roles)))
    return { call, issuer, statuses }
  }

  test('the requirements of a class, a parent, a method and the one that it overrides all hold', async () => {
    @Auth(staff)
    class Parent {
      @Auth(admin) overridden() {}
    }
    @Controller({ scope: Scope.REQUEST })
    class Child extends Parent {
      @Get('plain') plain() {}
      @Get('both') @Auth(admin) both() {}
      @Get('bare') @Auth() bare() {}
      @Get('overridden') override overridden() {}
    }
    const { statuses } = await serve([Child])
    for (const path of ['/plain', '/bare']) expect(await statuses(path)).toEqual([401, 403, 200, 403, 200])
    for (const path of ['/both', '/overridden']) expect(await statuses(path)).toEqual([401, 403, 403, 403, 200])
  })

  test('an opening lifts no requirement, and is not inherited', async () => {
    @Public()
    @Controller('open')
    class Open {
      @Get('plain') plain() {}
      @Get('admin') @Auth(admin) admin() {}
      @Get('wrapped') @Wrapped() @Auth(admin) wrapped() {}
      @Get('own') @Public() own() {}
    }
    @Controller('child')
    class Child extends Open {
      @Get('own') override own() {}
    }
    const { statuses } = await serve([Open, Child])
    expect(await statuses('/open/plain')).toEqual([200, 200, 200, 200, 200])
    for (const path of ['/open/admin', '/open/wrapped', '/child/admin'])
      expect(await statuses(path)).toEqual([401, 403, 403, 200, 200])
    for (const path of ['/child/plain', '/child/own']) expect(await statuses(path)).toEqual([401, 200, 200, 200, 200])
  })

  test("a check runs once, with the route's parameters, and its own error is no refusal", async () => {
    const seen = []
    @Controller()
    class Users {
      @Get(':name')
      @Auth({ check: (user, { params }) => seen.push(params.name) && JSON.parse(params.name) === user.username })
      get() {}
    }
    const { call, issuer } = await serve([Users])
    const headers = { authorization: `Bearer ${await issuer.token({ username: 'ann' })}` }
    const statuses = []
    for (const name of ['"ann"', '"bob"', 'x']) statuses.push((await call(`/${name}`, { headers })).status)
    expect([statuses, seen.length]).toEqual([[200, 403, 500], 3])
  })

  test('takes the token from the places of the module, or from the nearest', async () => {
    @Controller()
    class Feed {
      @Post('write') write() {}
      @Get('events') @Auth({}, { query: 'token' }) events() {}
    }
    const { call, issuer } = await serve([Feed], { places: { cookie: 'session' } })
    const token = await issuer.token()
    const write = async (headers) =>
      (await call('/write', { method: 'POST', headers: { cookie: `session=${token}`, ...headers } })).status
    expect([await write({}), await write({ origin: 'https://other.test' })]).toEqual([201, 403])
    expect((await call(`/events?token=${token}`)).status).toBe(200)
    expect((await call(`/write?token=${token}`, { method: 'POST' })).status).toBe(401)
  })

  test.each([true, false])('a preflight never reaches a guarded handler, with CORS: %s', async (hasCors) => {
    let reached = 0
    @Controller()
    class Proxy {
      @All('any') any() {
        reached++
      }
    }
    const { call } = await serve([Proxy], {}, (app) => hasCors && app.enableCors())
    const headers = { origin: 'https://shop.test', 'access-control-request-method': 'POST' }
    const response = await call('/any', { method: 'OPTIONS', headers })
    expect([response.status, response.headers.has('access-control-allow-origin'), reached]).toEqual([204, hasCors, 0])
  })
})

describe('the application does not start', () => {
  const start = async (metadata) => startWorker({ imports: [authModule((await setUp()).auth)], ...metadata })

  test('with decorators that contradict each other, or an unknown policy', async () => {
    @Auth(admin)
    @Controller()
    class Admin {
      @Get('a') @Public() lifted() {}
      @Get('b') @Auth({ policy: 'admnis' }) misspelt() {}
    }
    @Public()
    @Controller()
    class Child extends Admin {
      @Get('c') added() {}
    }
    @Controller()
    class Both {
      @Get('d') @OptionalAuth() @Auth() both() {}
    }
    const { message } = await start({ controllers: [Admin, Child, Both] }).catch((error) => error)
    for (const fault of [
      'Admin.lifted is under both @Public and @Auth',
      'Child.added is under both @Public and @Auth',
      'Both.both is under both @OptionalAuth and @Auth',
    ])
      expect(message).toContain(fault)
    expect(message).toMatch(/Admin\.misspelt: .*admnis/)
  })

  test('with @Auth and no AuthModule', async () => {
    @Controller()
    class Admin {
      @Get() @Auth(admin) get() {}
    }
    await expect(startWorker({ controllers: [Admin] })).rejects.toThrow('AuthModule.forRoot()')
  })

  test('with a handler of another transport, until that is marked as public', async () => {
    class Gateway {
      @SubscribeMessage('chat') chat() {}
    }
    @Controller()
    class Service {
      @MessagePattern('sum') sum() {}
    }
    const metadata = { providers: [Gateway], controllers: [Service] }
    await expect(start(metadata)).rejects.toThrow(/Service\.sum takes WebSocket or micro[^]*Gateway\.chat takes/)
    for (const type of [Gateway, Service]) Public()(type)
    await start(metadata)
  })
})

test("a GraphQL resolver is guarded by its context's request, and any call without one is refused", async () => {
  class Resolver {
    @Auth(admin) secret(@CurrentUser() user) {
      return user.username
    }
    plain() {}
  }
  const { auth, issuer } = await setUp()
  const app = await startWorker({ imports: [authModule(auth)], providers: [Resolver] })
  const resolver = app.get(Resolver)
  // As @nestjs/graphql and other transports make their handlers.
  const handler = (name, type) =>
    app
      .get(ExternalContextCreator)
      .create(resolver, resolver[name], name, '__routeArguments__', {}, undefined, undefined, undefined, type)
  const contextOf = async (roles) => ({
    req: { headers: { authorization: `Bearer ${await issuer.token({ username: 'ann', roles })}` } },
  })
  const call = (name, type, context) => handler(name, type)({}, {}, context, {}).catch((error) => error.getStatus())
  expect(await call('secret', 'graphql', await contextOf(['admin']))).toBe('ann')
  const ordinary = await contextOf([])
  expect([await call('plain', 'graphql', ordinary), await call('secret', 'graphql', ordinary)]).toEqual([
    undefined,
    403,
  ])
  expect(await call('plain', 'graphql', { req: { headers: {} } })).toBe(401)
  expect([await call('plain', 'graphql', {}), await call('plain', 'telegraf', ordinary)]).toEqual([403, 403])
})
