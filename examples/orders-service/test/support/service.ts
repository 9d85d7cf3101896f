import { fileURLToPath } from 'node:url'
import { startStandIns } from '@keelson/dev'
import { expect, onTestFinished } from 'vitest'

export const directory = fileURLToPath(new URL('../..', import.meta.url))

/** Runs the built service as `npm start` does, with stand-ins of its own, until it has printed its tour. */
export async function startService(env = {}, standIns?) {
  standIns ??= await startStandIns({ directory })
  onTestFinished(() => standIns.close())
  const service = await standIns.serve([process.execPath, 'dev/start.js'], { env })
  await expect.poll(service.output).toContain('Ctrl-C')

  const call = (path, request = {}) => service.fetch(path, { token: { user: 'clerk' }, ...request })
  const post = (json, token = { user: 'clerk' }) => call('/orders', { json, token })
  return {
    standIns,
    service,
    call,
    post,
    settled: () => standIns.settled({ timeoutMs: 90_000 }),
    read: async (path) => (await call(path)).json(),
    /** Resolves to the order's path. */
    place: async (amount) => (await post({ customer: 'acme', amount })).headers.get('location'),
  }
}
