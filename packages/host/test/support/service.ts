// A service on the default settings and logger, for the tests that send it signals.
import { startHost } from '@keelson/host'
import { hostListener, listen } from '@keelson/host/node'
import { z } from 'zod'

const host = await startHost({ handleSignals: true }, async (use, { config }) => {
  await use('first', ({ logger }) => ({ close: async () => logger.info({}, 'Goodbye') }))
  if (config.section('service', z.object({ mode: z.string() })).mode !== 'stuck') return
  await use('stuck', { close: () => new Promise<void>(() => setInterval(() => {}, 1_000)) }, { closeTimeoutMs: 10 })
})
await listen(host, hostListener(host))
