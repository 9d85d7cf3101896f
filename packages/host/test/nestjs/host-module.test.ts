import { setTimeout as sleep } from 'node:timers/promises'
import { ConflictError } from '@keelson/core'
import { HostModule, hostToken } from '@keelson/host/nestjs'
import * as nest from '@nestjs/common'
import { Catch, Controller, Get, Global, Inject, Module, Param, ParseIntPipe } from '@nestjs/common'
import { APP_FILTER } from '@nestjs/core'
import { describe, expect, test } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'
import { moduleOf, platforms, serveNest, startWorker } from '../../../../test/support/nest.js'
import { config, gate } from '../support/host.js'

const hostModule = (options = {}) => HostModule.forRoot({ config, logger: recordLogs(), ...options })

const recording = (events, name) => ({
  start: async () => void events.push(`${name} started`),
  close: async () => void events.push(`${name} closed`),
})

const hooks = (events, name) => ({
  provide: name,
  useValue: {
    onModuleInit: () => void events.push(`${name} init`),
    onApplicationBootstrap: () => void events.push(`${name} bootstrap`),
    onModuleDestroy: () => void events.push(`${name} destroy`),
  },
})

describe.each(platforms)('on %s', (platform) => {
  test("components run between the providers' own hooks, and requests drain before any is destroyed", async () => {
    const events = []
    const started = gate()
    @Controller()
    class Slow {
      constructor(@Inject(hostToken) readonly host) {}
      @Get()
      async get() {
        started.open()
        await new Promise((resolve) => this.host.shutdownSignal.addEventListener('abort', resolve))
        await sleep(50)
        return events.push('answered') && 'done'
      }
    }
    @Global()
    @Module({ providers: [hooks(events, 'database')] })
    class DatabaseModule {}
    const components = { first: recording(events, 'first'), second: () => recording(events, 'second') }
    const { app, call } = await serveNest(platform, {
      imports: [DatabaseModule, hostModule({ components })],
      controllers: [Slow],
      providers: [hooks(events, 'root')],
    })
    const response = call('/')
    await started.opened
    await app.close()
    expect(await (await response).text()).toBe('done')
    expect(events.join(', ')).toBe(
      'database init, root init, first started, second started, database bootstrap, root bootstrap, ' +
        'answered, second closed, first closed, root destroy, database destroy',
    )
  })

  async function throwing(error, metadata = {}) {
    @Controller()
    class Routes {
      @Get(':id')
      get(@Param('id', ParseIntPipe) _id) {
        throw error
      }
    }
    const logger = recordLogs()
    const { call } = await serveNest(platform, {
      imports: [hostModule({ logger })],
      controllers: [Routes],
      ...metadata,
    })
    const get = async (path = '/1') => {
      const response = await call(path)
      return { status: response.status, body: await response.json(), id: response.headers.get('x-request-id') }
    }
    return { get, errors: () => logger.entries.filter(({ level }) => level === 'error') }
  }

  test.each([
    [new nest.ForbiddenException(), 403, 'FORBIDDEN', 'Forbidden'],
    [new nest.NotFoundException('No such order'), 404, 'NOT_FOUND', 'No such order'],
    [new nest.BadRequestException(['a is long', 'b is short']), 400, 'BAD_REQUEST', 'a is long; b is short'],
    [new nest.HttpException('Slow down', 429), 429, 'TOO_MANY_REQUESTS', 'Slow down'],
    [new nest.ConflictException({ message: 'Taken', errorCode: 'NAME_TAKEN' }), 409, 'NAME_TAKEN', 'Taken'],
    [new nest.BadGatewayException('10.0.0.7 said no'), 502, 'BAD_GATEWAY', 'Bad Gateway'],
  ])('%s keeps its status, in the error body', async (error, status, code, message) => {
    const { get, errors } = await throwing(error)
    const { id, ...answer } = await get()
    expect(answer).toEqual({ status, body: { timestamp: expect.any(String), requestId: id, code, message } })
    expect(errors()).toHaveLength(status >= 500 ? 1 : 0)
  })

  test("a body of the application's own is kept, Nest's pipes keep their 400, and a 404 hides the query", async () => {
    const report = { status: 'error', details: { disk: 'full' } }
    const { get } = await throwing(new nest.ServiceUnavailableException(report))
    expect(await get()).toMatchObject({ status: 503, body: report })
    expect(await get('/x')).toMatchObject({ status: 400, body: { code: 'BAD_REQUEST' } })
    expect(await get('/a/b?token=secret')).toMatchObject({ status: 404, body: { message: 'Not Found' } })
  })

  test("the application's own filter comes first", async () => {
    @Catch(ConflictError)
    class Own {
      catch = (_error, context) => context.switchToHttp().getResponse().status(418).send({ own: true })
    }
    const { get } = await throwing(new ConflictError('Taken'), { providers: [{ provide: APP_FILTER, useClass: Own }] })
    expect(await get()).toMatchObject({ status: 418, body: { own: true } })
  })

  test("a middleware's error gets the error body", async () => {
    class Feature {
      configure(consumer) {
        consumer.apply(() => Promise.reject(new ConflictError('Taken'))).forRoutes('/1')
      }
    }
    Module({})(Feature)
    const { call } = await serveNest(platform, { imports: [hostModule(), Feature] })
    const response = await call('/1')
    expect([response.status, await response.json()]).toMatchObject([409, { code: 'CONFLICT' }])
  })

  test("health ignores the global prefix, and a component's route gets CORS headers and its raw body", async () => {
    const routes = [{ method: 'POST', path: '/own', handle: async (request) => new Response(await request.text()) }]
    const imports = [hostModule({ components: { part: { routes, close: async () => {} } } })]
    const { call } = await serveNest(platform, { imports }, (app) => app.setGlobalPrefix('api').enableCors())
    expect((await call('/health/readiness')).status).toBe(200)
    const headers = { origin: 'https://shop.test', 'content-type': 'application/json' }
    const response = await call('/own', { method: 'POST', headers, body: '{ raw' })
    expect([response.headers.get('access-control-allow-origin'), await response.text()]).toEqual(['*', '{ raw'])
  })
})

test('a component is made from other providers, with its name as its section and its token', async () => {
  const close = async () => {}
  const app = await startWorker({
    imports: [
      hostModule({
        imports: [moduleOf({ providers: [{ provide: 'pool', useValue: 'the pool' }], exports: ['pool'] })],
        components: {
          bus: ({ name }) => ({ name, close }),
          outbox: {
            inject: ['bus', 'pool'],
            useFactory: (bus, pool) => ({
              parts: [bus.name, pool],
              checkHealth: async () => ({ status: 'down' }),
              close,
            }),
            tags: ['deep'],
          },
        },
      }),
    ],
  })
  expect(app.get('outbox').parts).toEqual(['bus', 'the pool'])
  const host = app.get(hostToken)
  expect([(await host.readiness()).status, (await host.health('deep')).status]).toEqual(['up', 'down'])
})

test('the probes are not ready until the last provider has started', async () => {
  const readiness = async (host) => (await fetch(`${host.probesUrl}/health/readiness`)).status
  let during
  const useFactory = (host) => ({ onApplicationBootstrap: async () => (during = await readiness(host)) })
  const app = await startWorker({
    imports: [hostModule({ probes: { port: 0 } })],
    providers: [{ provide: 'late', inject: [hostToken], useFactory }],
  })
  expect([during, await readiness(app.get(hostToken))]).toEqual([503, 200])
})

test('a failed start closes what had started, and a failed close skips no hook', async () => {
  const events = []
  const broken = () => Promise.reject(new Error('no route'))
  const components = { first: recording(events, 'first'), second: { start: broken, close: async () => {} } }
  await expect(startWorker({ imports: [hostModule({ components })] })).rejects.toThrow('"second" failed to start')
  expect(events.splice(0)).toEqual(['first started', 'first closed'])

  const imports = [hostModule({ components: { stuck: { close: broken } } })]
  const app = await startWorker({ imports, providers: [hooks(events, 'root')] })
  await app.close().catch(() => {})
  expect(events).toContain('root destroy')
})

test.each([
  [{ handleSignals: true }, 'app.enableShutdownHooks()'],
  [{ http: { port: 3000 } }, 'port'],
  [{ component: {} }, 'component'],
  [{ components: { bus: 'bus' } }, 'must be a plugin, a component or { useFactory }'],
  [{ components: { bus: { useFactory: () => {}, injects: [] } } }, 'injects'],
])('refuses %j at once', (options, message) => {
  expect(() => hostModule(options)).toThrow(message)
})
