import { constants } from 'node:os'
import type { Logger } from '@keelson/core'
import type { Components } from './components.js'

const signals = ['SIGTERM', 'SIGINT'] as const

/** One Ctrl-C arrives twice under `npm start`: from the terminal, and again from npm. */
const echoMs = 1_000

/** How long logs may take to flush before whatever still holds the process is cut off. */
const exitGraceMs = 1_000

/** Closes the components at the first signal and ends the process. A later signal ends it at once. */
export function closeOnSignals(components: Components, logger: Logger): void {
  let firstSignalAt: number | undefined

  async function shutDown(signal: NodeJS.Signals): Promise<void> {
    logger.info({ signal }, 'Shutting down')
    await components.close().catch(() => (process.exitCode = 1))
    setTimeout(() => process.exit(), exitGraceMs).unref()
  }

  function onSignal(signal: NodeJS.Signals): void {
    if (firstSignalAt === undefined) {
      firstSignalAt = performance.now()
      void shutDown(signal)
    } else if (performance.now() - firstSignalAt > echoMs) {
      logger.warn({ signal }, 'Exiting without waiting for the shutdown')
      process.exit(128 + constants.signals[signal])
    }
  }

  for (const signal of signals) process.on(signal, onSignal)
  components.onClosed(() => {
    // After a signal the listeners stay, or its echo would kill a process that is about to end cleanly.
    if (firstSignalAt === undefined) for (const signal of signals) process.off(signal, onSignal)
  })
}
