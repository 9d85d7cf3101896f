import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
import { copyEmptyDatabase } from '../../../../test/support/pglite.js'

const main = fileURLToPath(new URL('../../dist/main.js', import.meta.url))

export function dataFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'keelson-orders-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** Runs the built service until it has printed its tour or has ended. */
export async function startService(settings = {}, data = dataFolder()) {
  const database = join(data, 'database')
  if (!existsSync(database)) await copyEmptyDatabase(database)
  const env = {
    PORT: '0',
    DATABASE__FOLDER: database,
    S3__LOCALFILESYSTEMPATH: join(data, 'files'),
    VAULT__LOCALFILESYSTEMPATH: join(data, 'secrets'),
    ...settings,
  }
  const child = spawn(process.execPath, [main], { env, stdio: ['ignore', 'pipe', 'pipe'] })
  const ended = once(child, 'close')
  onTestFinished(async () => void (child.kill('SIGKILL'), await ended))
  let printed = ''
  let hasEnded = false
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += text))
  void ended.then(() => (hasEnded = true))
  await expect.poll(() => hasEnded || printed.includes('Ctrl-C'), { timeout: 40_000 }).toBe(true)

  const find = (pattern) => pattern.exec(printed)?.[1]
  const [url, clerk, viewer] = [/listening on (\S+)/, /CLERK=.*Bearer (.+)'/, /VIEWER=.*Bearer (.+)'/].map(find)
  const call = (path, { token = clerk, headers = {}, ...init } = {}) =>
    fetch(url + path, { ...init, headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) } })
  const post = (body, token = clerk) =>
    call('/orders', {
      method: 'POST',
      token,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    })
  return {
    child,
    ended,
    data,
    viewer,
    find,
    call,
    post,
    printed: () => printed,
    read: async (path) => (await call(path)).json(),
    /** Resolves to the order's path. */
    place: async (amount) => (await post({ customer: 'acme', amount })).headers.get('location'),
  }
}
