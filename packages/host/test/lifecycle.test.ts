import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { startHost } from '@keelson/host'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { recordLogs } from '../../../test/support/logger.js'
import { config, gate, never, startTestHost } from './support/host.js'

function recorder() {
  const events = []
  const part = (name, overrides = {}) => ({
    async start() {
      await new Promise(setImmediate)
      events.push(`start ${name}`)
    },
    close: async () => void events.push(`close ${name}`),
    ...overrides,
  })
  return { events, part }
}

const failing = (message) => () => Promise.reject(new Error(message))

describe('start and close', () => {
  test('starts in the order written, even unawaited, and closes once in reverse', async () => {
    const { events, part } = recorder()
    const { host } = await startTestHost(async (use) => {
      const [a] = await Promise.all([
        use('a', ({ name, config }) => part(config.section(name).path)),
        use('b', part('b', { start: async () => void events.push('start b') })),
      ])
      void use('c', part('c'))
      return { a }
    })
    expect(host.services).toHaveProperty('a.close')
    expect(events).toEqual(['start a', 'start b', 'start c'])
    await Promise.all([host.close(), host.close()])
    expect(events.slice(3)).toEqual(['close c', 'close b', 'close a'])
    await expect(host.use('d', part('d'))).rejects.toMatchObject({ code: 'HOST_CLOSED' })
  })

  test('a failed start names the component and closes what had started', async () => {
    const { events, part } = recorder()
    const starting = startTestHost(async (use) => {
      await use('a', part('a'))
      await use('b', part('b', { close: failing('also broken') }))
      await Promise.all([use('vault', part('vault', { start: failing('sealed') })), use('d', part('d'))])
    })
    await expect(starting).rejects.toMatchObject({
      code: 'HOST_START_FAILED',
      message: 'Component "vault" failed to start: sealed',
    })
    expect(events).toEqual(['start a', 'start b', 'close vault', 'close a'])
  })

  const routed = (path) => ({ routes: [{ method: 'GET', path, handle: never }], close: async () => {} })

  test.each([
    ['own error', failing('own error')],
    ['"a" failed to start: another component has this name', (use) => use('a', routed('/b'))],
    ['"b" failed to start: expected an object with a close() method', (use) => use('b', async () => routed('/b'))],
    ['"b" failed to start: the route GET /x/:key is already taken', (use) => use('b', routed('/x/:key'))],
    ['must start with "/"', (use) => use('b', routed('b')).catch(() => {})],
  ])('closes what had started on: %s', async (message, next) => {
    const { events, part } = recorder()
    const starting = startTestHost(async (use) => {
      await use('a', part('a', { routes: routed('/x/:id').routes }))
      await next(use)
    })
    await expect(starting).rejects.toThrow(message)
    expect(events).toEqual(['start a', 'close a'])
  })

  test('a start that ignores its deadline fails, and is closed again if it ever finishes', async () => {
    const late = gate()
    const component = { start: () => late.opened, close: vi.fn(async () => {}) }
    await expect(startTestHost((use) => use('slow', component, { startTimeoutMs: 5 }))).rejects.toThrow(
      'Component "slow" failed to start: start() did not finish within 5 ms',
    )
    expect(component.close).toHaveBeenCalledTimes(1)
    late.open()
    await expect.poll(() => component.close.mock.calls).toHaveLength(2)
  })

  test('an abort gives up the start-up', async () => {
    const { events, part } = recorder()
    const controller = new AbortController()
    const start = () => (controller.abort(new Error('enough')), never())
    await expect(startTestHost((use) => use('a', part('a', { start })), { signal: controller.signal })).rejects.toThrow(
      'enough',
    )
    expect(events).toEqual(['close a'])
  })

  test('a close that fails or hangs is named, and does not stop the rest', async () => {
    const { events, part } = recorder()
    const { host } = await startTestHost(async (use) => {
      await use('a', part('a'))
      await use('stuck', { close: never }, { closeTimeoutMs: 5 })
      await use('broken', { close: failing('no') })
    })
    await expect(host.close()).rejects.toMatchObject({
      code: 'HOST_CLOSE_FAILED',
      message:
        'Component "broken" failed to close: no; Component "stuck" failed to close: close() did not finish within 5 ms',
    })
    expect(events).toContain('close a')
  })

  test('refuses bad options', async () => {
    await expect(startHost({ config, startTimeoutMs: 0, handleSignal: true }, never)).rejects.toThrow(
      /startTimeoutMs.*handleSignal/,
    )
  })
})

describe('health', () => {
  test('readiness is the worst check, and liveness asks no component', async () => {
    const checkHealth = vi.fn(async () => ({ status: 'degraded', detail: 'breaker open' }))
    const { host } = await startTestHost(async (use, { addCheck }) => {
      await use('bus', { checkHealth, close: async () => {} })
      addCheck('loop', () => ({ status: 'up' }), { tags: ['readiness', 'liveness'] })
    })
    expect(await host.liveness()).toEqual({ status: 'up', checks: { loop: { status: 'up' } } })
    expect(checkHealth).not.toHaveBeenCalled()
    expect(await host.readiness()).toEqual({
      status: 'degraded',
      checks: { bus: { status: 'degraded', detail: 'breaker open' }, loop: { status: 'up' } },
    })
    await expect(host.health('readyness')).rejects.toMatchObject({ code: 'HOST_UNKNOWN_TAG' })
    expect(() => host.addCheck('bus', never)).toThrow('already a health check called "bus"')
  })

  test('a check that hangs, throws or returns nonsense is down, and its error stays in the log', async () => {
    const { host, logs } = await startTestHost()
    host.addCheck('hangs', never, { timeoutMs: 5 })
    host.addCheck('throws', failing('db.internal refused'))
    host.addCheck('nonsense', () => true)
    const failed = { status: 'down', detail: 'The check failed; see the log' }
    expect(await host.readiness()).toEqual({
      status: 'down',
      checks: { hangs: { status: 'down', detail: 'No answer within 5 ms' }, throws: failed, nonsense: failed },
    })
    expect(logs.find(({ check }) => check === 'throws').err.message).toBe('db.internal refused')
  })

  test('readiness is withdrawn before anything closes, for a running probe too', async () => {
    const answer = gate()
    const seen = []
    const { host } = await startTestHost()
    await host.use('a', {
      checkHealth: () => answer.opened,
      close: async () => void seen.push(await host.readiness(), await host.liveness()),
    })
    const running = host.readiness()
    await host.close()
    answer.open({ status: 'up' })
    expect([...seen, await running].map(({ status }) => status)).toEqual(['down', 'up', 'down'])
  })
})

describe('signals', () => {
  test('are left alone unless asked for, and released on close', async () => {
    const before = process.listenerCount('SIGTERM')
    await startTestHost()
    expect(process.listenerCount('SIGTERM')).toBe(before)
    const { host } = await startTestHost(undefined, { handleSignals: true })
    expect(process.listenerCount('SIGTERM')).toBe(before + 1)
    await host.close()
    expect(process.listenerCount('SIGTERM')).toBe(before)
  })

  test.each([
    ['SIGTERM', 'clean', 0],
    ['SIGINT', 'stuck', 1],
  ] as const)('%s ends a %s service with code %i', async (signal, mode, code) => {
    const service = fileURLToPath(new URL('support/service.ts', import.meta.url))
    const child = spawn(process.execPath, ['--import', 'tsx', service], {
      env: { ...process.env, SERVICE__MODE: mode },
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    onTestFinished(() => void child.kill('SIGKILL'))
    let output = ''
    child.stdout.on('data', (chunk) => (output += chunk))
    await expect.poll(() => output, { timeout: 50_000 }).toContain('Listening')
    child.kill(signal)
    expect(await once(child, 'close')).toEqual([code, null])
    expect(output).toMatch(/"msg":"Shutting down"[^]*"component":"first","msg":"Goodbye"/)
  })
})

test.each([
  ['a signal during the start-up', { MODE: 'starting', LOG_LEVEL: 'DEBUG' }, 0, /Shutting down[^]*Goodbye/],
  [
    'an unhandled rejection',
    { MODE: 'throws', LOGGING__LOGLEVEL__DEFAULT: 'Warning', LOGGING__LOGLEVEL__FIRST: 'Debug' },
    1,
    /^.*stray.*\n.*Goodbye.*\n$/,
  ],
])('%s closes the components, with the log level of the settings', async (_name, env, code, expected) => {
  const service = fileURLToPath(new URL('support/interrupted-service.ts', import.meta.url))
  const child = spawn(process.execPath, ['--import', 'tsx', service], { env: { ...process.env, ...env } })
  const [output, errors, [exitCode]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])
  expect(output).toMatch(expected)
  expect(errors).not.toContain('HOST_CLOSED')
  expect(exitCode).toBe(code)
})

describe('probes', () => {
  test('answer on their own port from before the start until the last close', async () => {
    const logger = recordLogs()
    const probe = (tag) => fetch(`${logger.entries[0].url}/${tag}`).then(({ status }) => status)
    const seen = []
    const look = async () => void seen.push([await probe('liveness'), await probe('readiness')])
    const options = { logger, probes: { port: 0, waitFor: ['http'] } }
    const { host } = await startTestHost((use) => use('a', { start: look, close: look }), options)
    await look()
    await host.use('http', { close: async () => {} })
    await look()
    expect((await fetch(`${host.probesUrl}/other`)).status).toBe(404)
    await host.close()
    expect(seen).toEqual([
      [200, 503],
      [200, 503],
      [200, 200],
      [200, 503],
    ])
    await expect(probe('liveness')).rejects.toThrow()
  })

  test('that arrive together share one run, which outlives the first to leave', async () => {
    const { host } = await startTestHost()
    const answer = gate()
    const check = vi.fn(() => answer.opened)
    host.addCheck('db', check)
    const controller = new AbortController()
    const leaving = host.readiness({ signal: controller.signal })
    const staying = Array.from({ length: 50 }, () => host.readiness())
    controller.abort(new Error('left'))
    await expect(leaving).rejects.toThrow('left')
    answer.open({ status: 'up' })
    expect(new Set((await Promise.all(staying)).map(({ status }) => status))).toEqual(new Set(['up']))
    expect(check).toHaveBeenCalledTimes(1)
    await host.readiness()
    expect(check).toHaveBeenCalledTimes(2)
  })
})
