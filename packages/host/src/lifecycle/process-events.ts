import { constants } from 'node:os'
import { codeOf, type Logger } from '@keelson/core'
import { loggableError } from '../loggable-error.js'
import type { Components } from './components.js'

const signals = ['SIGTERM', 'SIGINT'] as const

/** One Ctrl-C arrives twice under `npm start`: from the terminal, and again from npm. */
const echoMs = 1_000

/** How long logs may take to flush before whatever still holds the process is cut off. */
const exitGraceMs = 1_000

interface Settings {
  handleSignals: boolean
  closeOnUncaughtError: boolean
}

/** Closes the components at the first signal or uncaught error, and ends the process. A later signal ends it at once. */
export function closeWithProcess(components: Components, logger: Logger, settings: Settings): void {
  let firstSignalAt: number | undefined
  let isEnding = false

  async function shutDown(): Promise<void> {
    if (isEnding) return
    isEnding = true
    if (!settings.closeOnUncaughtError) process.on('uncaughtException', onError)
    await components.close().catch(() => (process.exitCode = 1))
    setTimeout(() => process.exit(), exitGraceMs).unref()
  }

  function onError(error: unknown): void {
    // A start-up that the shutdown interrupted rejects, at the top level of most programs. That is no crash.
    if (isEnding && codeOf(error) === 'HOST_CLOSED') return void (process.exitCode ??= 0)
    logger.error({ err: loggableError(error) }, 'Uncaught error')
    process.exitCode = 1
    void shutDown()
  }

  function onSignal(signal: NodeJS.Signals): void {
    if (firstSignalAt === undefined) {
      firstSignalAt = performance.now()
      logger.info({ signal }, 'Shutting down')
      void shutDown()
    } else if (performance.now() - firstSignalAt > echoMs) {
      logger.warn({ signal }, 'Exiting without waiting for the shutdown')
      process.exit(128 + constants.signals[signal])
    }
  }

  if (settings.handleSignals) for (const signal of signals) process.on(signal, onSignal)
  // Node raises an unhandled rejection as this event too.
  if (settings.closeOnUncaughtError) process.on('uncaughtException', onError)
  components.onClosed(() => {
    // After a signal the listeners stay, or its echo would kill a process that is about to end cleanly.
    if (isEnding) return
    for (const signal of signals) process.off(signal, onSignal)
    process.off('uncaughtException', onError)
  })
}
