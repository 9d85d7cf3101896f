import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { readFile, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ensureInstalled } from './cache.js'
import { launchChromium } from './chromium.js'
import { requireCommand } from './commands.js'
import { launchVault, startVault } from './vault.js'
import { freePorts, isPortFree } from './ports.js'
import { startProcess } from './process.js'
import { startSeaweedFs } from './seaweedfs.js'

const portOf = (url) => Number(new URL(url).port)

test('a missing command fails with the command that installs it', () => {
  expect(() => requireCommand('keelson-absent', 'some-package')).toThrow(
    'apt-get install --no-install-recommends some-package',
  )
})

test('a server that does not start shows why', async () => {
  const start = (command, args) =>
    startProcess({ name: 'broken', prepare: () => ({ command, args }), isReady: () => false, timeoutMs: 2_000 })
  await expect(start('sh', ['-c', 'echo bad flag >&2; exit 3'])).rejects.toThrow('exited with 3\nbad flag')
  await expect(start('sh', ['-c', 'echo waiting; sleep 60'])).rejects.toThrow(/Waited 2000 ms.*\nwaiting/)
  await expect(start('keelson-absent', [])).rejects.toThrow('ENOENT')
})

test.each(['SIGINT', 'SIGKILL'] as const)(
  "a server's child and folder are gone after its owner gets %s",
  async (signal) => {
    const { port } = await freePorts(['port'])
    const server = `require("net").createServer().listen(${port}, "127.0.0.1", () => console.log("up"))`
    const script = `
    import { startProcess } from ${JSON.stringify(new URL('process.ts', import.meta.url).href)}
    const launch = { command: 'sh', args: ['-c', '"$0" -e "$1" & wait', process.execPath, ${JSON.stringify(server)}] }
    const { folder } = await startProcess({ name: 'orphan', prepare: () => launch, isReady: (log) => log().includes('up') })
    process.stdout.write(folder)
    process.stdin.resume()`
    const owner = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script], { detached: true })
    const folder = String(await once(owner.stdout, 'data'))
    expect([await isPortFree(port), existsSync(folder)]).toEqual([false, true])
    process.kill(-owner.pid!, signal)
    await expect.poll(async () => [await isPortFree(port), existsSync(folder)]).toEqual([true, false])
  },
)

test('installs that overlap agree on one folder, and a failed one is not kept', async () => {
  const name = `test-${randomUUID()}`
  await expect(ensureInstalled(name, () => Promise.reject(new Error('offline')))).rejects.toThrow('offline')
  const install = () => ensureInstalled(name, (folder) => writeFile(join(folder, 'home'), folder))
  const [first, second] = await Promise.all([install(), install()])
  onTestFinished(async () => void (await Promise.all([rm(join(dirname(first), name)), rm(first, { recursive: true })])))
  expect([second, await readFile(join(first, 'home'), 'utf8')]).toEqual([first, first])
})

test('Vault starts with its mounts, can stand as the user’s own server, and stops', async () => {
  const { url, token, stop } = await launchVault()
  onTestFinished(stop)
  onTestFinished(() => void vi.unstubAllEnvs())
  vi.stubEnv('KEELSON_TEST_VAULT_URL', `${url}/`)
  vi.stubEnv('KEELSON_TEST_VAULT_TOKEN', '')
  await expect(startVault()).rejects.toThrow('also set KEELSON_TEST_VAULT_TOKEN')
  vi.stubEnv('KEELSON_TEST_VAULT_TOKEN', token)
  const own = await startVault()
  await own.stop()
  const mounts = await fetch(`${own.url}/v1/sys/mounts`, { headers: { 'x-vault-token': own.token } })
  expect(await mounts.json()).toMatchObject({ data: { 'credentials/': { type: 'kv' }, 'totp/': { type: 'totp' } } })
  await stop()
  expect(await isPortFree(portOf(url))).toBe(true)
})

test('SeaweedFS starts, and refuses an unsigned request', async () => {
  const { url, stop } = await startSeaweedFs()
  onTestFinished(stop)
  expect((await fetch(`${url}/some-bucket/key`)).status).toBe(403)
})

test('Chromium runs a page', async () => {
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.setContent(`<button onclick="this.textContent = 'clicked'">click</button>`)
  await page.click('button')
  expect(await page.textContent('button')).toBe('clicked')
})
