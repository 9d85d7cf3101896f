// A service that is still starting, or that throws, for the tests of how its process ends.
import { startHost } from '@keelson/host'

await startHost({ handleSignals: true, closeOnUncaughtError: process.env.MODE === 'throws' }, async (use) => {
  await use('first', ({ logger }) => ({ close: async () => logger.debug({}, 'Goodbye') }))
  if (process.env.MODE === 'throws') return void setImmediate(() => void Promise.reject(new Error('stray')))
  await use('slow', {
    start: ({ signal } = {}) =>
      new Promise((resolve) => {
        signal?.addEventListener('abort', () => resolve())
        process.kill(process.pid, 'SIGTERM')
      }),
    close: async () => {},
  })
})
