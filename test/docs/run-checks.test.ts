import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { readPage } from './pages.js'
import { runSample } from './run.js'
import { readCommands, readSamples } from './samples.js'
import { mayDial } from './stage/may-dial.js'

function run(code: string, { comment = '', language = 'ts', ...options }: Record<string, unknown> = {}) {
  const page = readPage(
    'docs/page.md',
    `<!-- sample ${comment as string} -->\n\n\`\`\`${language as string}\n${code}\n\`\`\``,
  )
  return runSample([...readSamples(page).samples, ...readCommands(page)][0]!, page, options)
}

test.for([
  ['throws', "throw new Error('broken')", /page.md:1 It exited with 1[^]*broken/],
  ['throws later', "setTimeout(() => Promise.reject(new Error('late')), 50)", /exited with 1[^]*late/],
  ['sets an exit code', 'process.exitCode = 3', /exited with 3/],
  ['exits early', 'process.exit(0)', /before its last line/],
  ['waits for nothing', 'await new Promise(() => {})', /exited with 13/],
  ['uses what it only declares', 'declare const bus: object\nconsole.log(bus)', /bus is not defined/],
  ['loads a credential chain', "await import('@azure/identity')", /may not load @azure\/identity/],
] as const)('a sample fails when it %s', async ([, code, message]) => {
  await expect(run(code)).rejects.toThrow(message)
})

test('a sample fails when it never ends', async () => {
  await expect(run('setInterval(() => {}, 1000)', { timeoutMs: 1_000 })).rejects.toThrow('did not end within')
})

test('a sample fails when its scene is missing, or does not get what it expects', async () => {
  await expect(run('', { comment: 'scene host.absent' })).rejects.toThrow('absent')
  await expect(run('', { comment: 'scene config.settings' })).rejects.toThrow('The page has no block')
})

test('commands fail at the first that fails', async () => {
  await expect(run('false\ntrue', { comment: 'scene common.plain', language: 'sh' })).rejects.toThrow('exited with 1')
})

test('a sample dials only a server that was started for it, even if it hides the failure', async () => {
  let requests = 0
  const server = createServer((_request, response) => response.end(String(++requests))).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const code = `await fetch('${url}').then((response) => response.text(), () => {})`

  await expect(run(code)).rejects.toThrow('may not dial 127.0.0.1')
  expect(requests).toBe(0)
  await run(code, { server: { url } })
  expect(requests).toBe(1)
})

test('no other host may be dialled, even on an allowed port', () => {
  expect(['127.0.0.1', 'sso.example.com'].map((host) => mayDial(host, 443, [443]))).toEqual([true, false])
})
