import { setMaxListeners } from 'node:events'
import {
  checkOptions,
  isKeelsonError,
  KeelsonError,
  messageOf,
  withDeadline,
  type Component,
  type Logger,
  type Route,
} from '@keelson/core'
import type { HealthChecks } from '../health/health-checks.js'
import { hasMethod, useOptionsSchema } from '../host-options.js'
import type { UseOptions } from '../host.js'
import { checkRoutes } from '../http/routes.js'
import { loggableError } from '../loggable-error.js'

interface Settings {
  logger: Logger
  checks: HealthChecks
  startTimeoutMs: number
  closeTimeoutMs: number
  shutdownTimeoutMs: number
}

interface Entry {
  name: string
  component: Component
  closeTimeoutMs: number
}

const ignore = (): void => {}

/** Starts components one at a time, and closes them in reverse. */
export class Components {
  routes: readonly Route[] = []
  readonly #settings: Settings
  readonly #entries: Entry[] = []
  readonly #started = new Set<string>()
  readonly #shutdown = new AbortController()
  readonly #closeListeners: (() => void)[] = []
  /** Settles after the last start that was asked for, and stays rejected after the first failure. */
  #starts: Promise<unknown> = Promise.resolve()
  #closing: Promise<void> | undefined
  #deadline = Infinity

  constructor(settings: Settings) {
    this.#settings = settings
    // Every open stream may listen.
    setMaxListeners(0, this.shutdownSignal)
  }

  get shutdownSignal(): AbortSignal {
    return this.#shutdown.signal
  }

  hasStarted(name: string): boolean {
    return this.#started.has(name)
  }

  use<T extends Component>(name: string, create: () => T, options: UseOptions = {}): Promise<T> {
    const started = this.#starts.then(() => this.#start(name, create, options))
    this.#starts = started
    return started.catch((error: unknown) => this.closeAndThrow(error))
  }

  /** Also covers a `use` that was not awaited, or whose failure was caught. */
  async allStarted(): Promise<void> {
    await this.#starts
    this.#shutdown.signal.throwIfAborted()
  }

  close(): Promise<void> {
    if (!this.#closing) {
      this.#deadline = performance.now() + this.#settings.shutdownTimeoutMs
      this.#settings.checks.withdrawReadiness()
      this.#closing = this.#starts.catch(ignore).then(() => this.#closeAll())
      // Every failure is logged, and a caller may have stopped waiting.
      this.#closing.catch(ignore)
      this.#shutdown.abort(new KeelsonError('The host is closed', { code: 'HOST_CLOSED', kind: 'unavailable' }))
    }
    return this.#closing
  }

  /** A failure to close is only logged here, so that it cannot hide the error that caused the closing. */
  async closeAndThrow(error: unknown): Promise<never> {
    await this.close().catch(ignore)
    throw error
  }

  onClosed(listener: () => void): void {
    this.#closeListeners.push(listener)
  }

  async #start<T extends Component>(name: string, create: () => T, options: UseOptions): Promise<T> {
    const { signal } = this.#shutdown
    signal.throwIfAborted()
    try {
      const { checks, logger, ...defaults } = this.#settings
      const own = checkOptions('use', useOptionsSchema, options)
      const component = this.#create(name, create)
      const entry = { name, component, closeTimeoutMs: own.closeTimeoutMs ?? defaults.closeTimeoutMs }
      // Listed first, because a start that fails half way may have opened something.
      this.#entries.push(entry)
      await this.#runStart(entry, own.startTimeoutMs ?? defaults.startTimeoutMs)
      this.routes = checkRoutes([...this.routes, ...(component.routes ?? [])])
      if (component.checkHealth) {
        checks.add(name, component.checkHealth.bind(component), { tags: own.tags, timeoutMs: own.healthTimeoutMs })
      }
      this.#started.add(name)
      logger.debug({ component: name }, 'Component started')
      return component
    } catch (error) {
      if (signal.aborted && error === signal.reason) throw error
      throw new KeelsonError(`Component "${name}" failed to start: ${messageOf(error)}`, {
        code: 'HOST_START_FAILED',
        kind: isKeelsonError(error) && error.kind === 'unavailable' ? 'unavailable' : 'internal',
        cause: error,
      })
    }
  }

  #create<T extends Component>(name: string, create: () => T): T {
    if (this.#entries.some((entry) => entry.name === name)) throw new Error('another component has this name')
    const component = create()
    if (hasMethod(component, 'close')) return component
    throw new TypeError('expected an object with a close() method, or a plugin that returns one without awaiting')
  }

  #runStart(entry: Entry, timeoutMs: number): Promise<void> {
    return withDeadline({ operation: 'start()', timeoutMs, signal: this.#shutdown.signal }, async (signal) => {
      await entry.component.start?.({ signal, timeoutMs })
      // It ignored its signal, and may have connected after the host closed it.
      if (signal.aborted) await this.#closeOne(entry)
    })
  }

  async #closeAll(): Promise<void> {
    const failures: Error[] = []
    for (const entry of this.#entries.toReversed()) {
      const failure = await this.#closeOne(entry)
      if (failure) failures.push(failure)
    }
    for (const listener of this.#closeListeners) listener()
    if (failures.length === 0) return
    throw new KeelsonError(failures.map(messageOf).join('; '), {
      code: 'HOST_CLOSE_FAILED',
      kind: 'internal',
      cause: new AggregateError(failures),
    })
  }

  async #closeOne({ name, component, closeTimeoutMs }: Entry): Promise<Error | undefined> {
    const { logger } = this.#settings
    const timeoutMs = Math.min(closeTimeoutMs, Math.max(1, Math.ceil(this.#deadline - performance.now())))
    const operation = timeoutMs < closeTimeoutMs ? 'close(), in what was left of shutdownTimeoutMs,' : 'close()'
    try {
      await withDeadline({ operation, timeoutMs }, (signal) => component.close({ signal, timeoutMs }))
      logger.debug({ component: name }, 'Component closed')
      return undefined
    } catch (error) {
      logger.error({ component: name, err: loggableError(error) }, 'Component failed to close')
      return new Error(`Component "${name}" failed to close: ${messageOf(error)}`, { cause: error })
    }
  }
}
