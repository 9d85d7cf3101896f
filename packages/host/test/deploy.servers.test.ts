import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { startHaproxy } from '../../../test/servers/haproxy.js'
import { freePorts } from '../../../test/servers/ports.js'

// No retries, so that the proxy hides nothing.
const proxyConfig = (port, replicaPorts) => `
defaults
  mode http
  retries 0
  timeout connect 60s
  timeout client 120s
  timeout server 120s
  timeout check 60s
frontend shop
  bind 127.0.0.1:${port}
  default_backend replicas
backend replicas
  balance roundrobin
  http-reuse always
  option httpchk GET /health/readiness
${replicaPorts.map((own, index) => `  server r${index} 127.0.0.1:${own} check inter 300ms downinter 100ms fall 1 rise 1`).join('\n')}
`

async function startReplica(framework, port) {
  const script = fileURLToPath(new URL('support/replica.ts', import.meta.url))
  const child = spawn(process.execPath, ['--import', 'tsx', script], {
    env: { ...process.env, FRAMEWORK: framework, PORT: String(port) },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const replica = { child, port, log: '', exit: once(child, 'close') }
  child.stdout.on('data', (chunk) => (replica.log += chunk))
  await expect.poll(() => replica.log).toContain('Listening')
  return replica
}

const isRefusing = (port) =>
  fetch(`http://127.0.0.1:${port}/health/liveness`).then(
    (response) => response.text().then(() => false),
    () => true,
  )

test.each(['Express', 'Fastify'])('%s: a rolling restart behind HAProxy loses nothing', async (framework) => {
  const [port, ...replicaPorts] = Object.values(await freePorts(['proxy', 'first', 'second']))
  const replicas = await Promise.all(replicaPorts.map((own) => startReplica(framework, own)))
  const proxy = await startHaproxy(proxyConfig(port, replicaPorts), port)
  onTestFinished(() => proxy.stop())
  const agent = new Agent({ keepAlive: true })
  onTestFinished(() => agent.destroy())

  async function call(path, body?) {
    const options = { method: body ? 'POST' : 'GET', headers: body && { 'content-type': 'application/json' } }
    const [response] = await once(
      request(`http://127.0.0.1:${port}${path}`, { agent, ...options }).end(body),
      'response',
    )
    if (response.statusCode !== 200) throw new Error(`${path} answered ${response.statusCode}`)
    return response
  }

  const failures = []
  const served = new Map()
  let isLoading = true
  onTestFinished(() => void (isLoading = false))
  async function repeat(work) {
    while (isLoading) await work().catch((error) => failures.push(error.message))
  }
  const load = Array.from({ length: 20 }, () =>
    repeat(async () => {
      const { pid } = JSON.parse(await text(await call('/orders', '{}')))
      served.set(pid, (served.get(pid) ?? 0) + 1)
    }),
  )

  async function openOn(pid, open) {
    for (;;) {
      const opened = await open()
      if (opened.pid === pid) return opened.response
      opened.response.on('error', () => {}).destroy()
    }
  }
  const openDownload = () =>
    call('/download').then((response) => ({ response, pid: Number(response.headers['x-pid']) }))
  async function openEvents() {
    const response = await call('/events')
    await once(response, 'readable')
    return { response, pid: Number(/\d+/.exec(String(response.read()))) }
  }
  async function readSlowly(response) {
    let length = 0
    for await (const chunk of response) {
      length += chunk.length
      await sleep(1)
    }
    return length
  }

  for (const { child, port: own, exit } of replicas) {
    const downloads = [await openOn(child.pid, openDownload), await openOn(child.pid, openDownload)]
    const events = text(await openOn(child.pid, openEvents))
    child.kill('SIGTERM')
    expect(await events).toBe('event: bye\n\n')
    // The downloads stand still until the replica has stopped listening, with most of their bytes unsent.
    await expect.poll(() => isRefusing(own), { interval: 100 }).toBe(true)
    expect(await Promise.all(downloads.map(readSlowly))).toEqual([20e6, 20e6])
    expect(await exit).toEqual([0, null])
    const successor = await startReplica(framework, own)
    await expect.poll(() => served.get(successor.child.pid)).toBeGreaterThan(100)
  }
  isLoading = false
  await Promise.all(load)

  expect(failures).toEqual([])
  expect(served.size).toBe(4)
  for (const { log } of replicas) expect(log).not.toMatch(/"level":[456]0/)
})
