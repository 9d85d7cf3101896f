import { createServer } from 'node:http'
import { hostListener, listen } from '@keelson/host/node'
import Fastify from 'fastify'
import { expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { startTestHost } from './support/host.js'

test.each([
  ['a listener', (host) => hostListener(host)],
  ['a server', (host) => createServer(hostListener(host))],
  ['Fastify', () => Fastify()],
])('keepAliveTimeoutMs is what %s tells its clients', async (_name, create) => {
  const { host } = await startTestHost()
  const { url } = await listen(host, create(host), { keepAliveTimeoutMs: 95_000 })
  const response = await fetch(url)
  await response.text()
  expect(response.headers.get('keep-alive')).toBe('timeout=95')
})

test('sources reach a plugin, and yield to variables', async () => {
  vi.stubEnv('SHOP__NAME', 'variable')
  onTestFinished(() => vi.unstubAllEnvs())
  const schema = z.object({ name: z.string(), port: z.int() })
  const plugin = ({ name, config }) => ({ settings: config.section(name, schema), close() {} })
  const sources = [async () => ({ Shop: { Name: 'source', Port: '7' } })]
  const { host } = await startTestHost((use) => use('shop', plugin), { config: undefined, sources })
  expect(host.services.settings).toEqual({ name: 'variable', port: 7 })
})

test('a source that fails stops the start, and sources beside config are refused', async () => {
  const setup = vi.fn()
  const sources = [() => Promise.reject(new Error('sealed'))]
  await expect(startTestHost(setup, { config: undefined, sources })).rejects.toThrow('sealed')
  await expect(startTestHost(setup, { sources })).rejects.toMatchObject({ code: 'INVALID_OPTIONS' })
  expect(setup).not.toHaveBeenCalled()
})
