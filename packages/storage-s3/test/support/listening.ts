import { once } from 'node:events'
import { onTestFinished } from 'vitest'

/** Runs an HTTP server on loopback until the test ends, and gives its `host:port`. */
export async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return `127.0.0.1:${server.address().port}`
}
