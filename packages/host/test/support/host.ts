import { startHost } from '@keelson/host'
import { onTestFinished } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'

export const config = { environment: 'test', has: () => false, section: (path) => ({ path }) }

export const never = () => new Promise<never>(() => {})

export function gate() {
  let open
  const opened = new Promise((resolve) => (open = resolve))
  return { open, opened }
}

/** A host that closes when the test ends. */
export async function startTestHost(setup = (_use, _context): unknown => undefined, options = {}) {
  const logger = recordLogs()
  const host = await startHost({ config, logger, ...options }, setup)
  onTestFinished(() => host.close().catch(() => {}))
  return { host, logs: logger.entries }
}
