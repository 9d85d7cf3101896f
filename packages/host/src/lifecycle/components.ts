import {
  checkOptions,
  isKeelsonError,
  KeelsonError,
  messageOf,
  withDeadline,
  type Component,
  type Config,
  type Logger,
  type Plugin,
  type Route,
} from '@keelson/core'
import type { HealthChecks } from '../health/health-checks.js'
import { hasMethod, useOptionsSchema } from '../host-options.js'
import type { UseOptions } from '../host.js'
import { checkRoutes } from '../http/routes.js'
import { loggableError } from '../loggable-error.js'

interface Settings {
  config: Config
  logger: Logger
  checks: HealthChecks
  startTimeoutMs: number
  closeTimeoutMs: number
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
  readonly #stopStarting = new AbortController()
  readonly #closeListeners: (() => void)[] = []
  /** Settles after the last start that was asked for, and stays rejected after the first failure. */
  #starts: Promise<unknown> = Promise.resolve()
  #closing: Promise<void> | undefined

  constructor(settings: Settings) {
    this.#settings = settings
  }

  use<T extends Component>(name: string, source: Plugin<T> | T, options: UseOptions = {}): Promise<T> {
    const started = this.#starts.then(() => this.#start(name, source, options))
    this.#starts = started
    return started.catch((error: unknown) => this.closeAndThrow(error))
  }

  /** Also covers a `use` that was not awaited, or whose failure was caught. */
  async allStarted(): Promise<void> {
    await this.#starts
    this.#stopStarting.signal.throwIfAborted()
  }

  close(): Promise<void> {
    if (!this.#closing) {
      this.#settings.checks.withdrawReadiness()
      this.#closing = this.#starts.catch(ignore).then(() => this.#closeAll())
      // Every failure is logged, and a caller may have stopped waiting.
      this.#closing.catch(ignore)
      this.#stopStarting.abort(new KeelsonError('The host is closed', { code: 'HOST_CLOSED', kind: 'unavailable' }))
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

  async #start<T extends Component>(name: string, source: Plugin<T> | T, options: UseOptions): Promise<T> {
    const { signal } = this.#stopStarting
    signal.throwIfAborted()
    try {
      const { checks, logger, ...defaults } = this.#settings
      const own = checkOptions('use', useOptionsSchema, options)
      const component = this.#create(name, source)
      const entry = { name, component, closeTimeoutMs: own.closeTimeoutMs ?? defaults.closeTimeoutMs }
      // Listed first, because a start that fails half way may have opened something.
      this.#entries.push(entry)
      await this.#runStart(entry, own.startTimeoutMs ?? defaults.startTimeoutMs)
      this.routes = checkRoutes([...this.routes, ...(component.routes ?? [])])
      if (component.checkHealth) {
        checks.add(name, component.checkHealth.bind(component), { tags: own.tags, timeoutMs: own.healthTimeoutMs })
      }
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

  #create<T extends Component>(name: string, source: Plugin<T> | T): T {
    if (this.#entries.some((entry) => entry.name === name)) throw new Error('another component has this name')
    const { config, logger } = this.#settings
    const component =
      typeof source === 'function'
        ? source({ name, config, logger: logger.child?.({ component: name }) ?? logger })
        : source
    if (hasMethod(component, 'close')) return component
    throw new TypeError('expected an object with a close() method, or a plugin that returns one without awaiting')
  }

  #runStart(entry: Entry, timeoutMs: number): Promise<void> {
    return withDeadline({ operation: 'start()', timeoutMs, signal: this.#stopStarting.signal }, async (signal) => {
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

  async #closeOne({ name, component, closeTimeoutMs: timeoutMs }: Entry): Promise<Error | undefined> {
    const { logger } = this.#settings
    try {
      await withDeadline({ operation: 'close()', timeoutMs }, (signal) => component.close({ signal, timeoutMs }))
      logger.debug({ component: name }, 'Component closed')
      return undefined
    } catch (error) {
      logger.error({ component: name, err: loggableError(error) }, 'Component failed to close')
      return new Error(`Component "${name}" failed to close: ${messageOf(error)}`, { cause: error })
    }
  }
}
