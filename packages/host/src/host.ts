import type { ConfigSource } from '@keelson/config'
import type { CallOptions, Component, Config, Logger, Plugin, Route } from '@keelson/core'
import type { HealthCheck, HealthCheckOptions, HealthReport } from './health/health-checks.js'

/** A port of its own for the health probes, which then answer during the start-up too. */
export interface ProbeOptions {
  /** 0 takes any free port. */
  port: number
  /** Default: 127.0.0.1. In a container, use `0.0.0.0` or `::`. */
  address?: string
  /** Default: `/health`. */
  path?: string
  /** Components that are added after `startHost`, and without which the service is not ready. `listen` adds `http`. */
  waitFor?: readonly string[]
}

/** Where the host's settings and logs come from and go, and how it shuts down. */
export interface HostOptions {
  /** Default: `loadConfig()` of @keelson/config. */
  config?: Config
  /** Further sources for the default `loadConfig()`. They outrank the files, and yield to variables and arguments. */
  sources?: readonly ConfigSource[]
  /** Default: pino, writing JSON lines to stdout at the level that the settings give. */
  logger?: Logger
  /** Closes the host on SIGTERM or SIGINT, and then ends the process. Default: false. */
  handleSignals?: boolean
  /** Logs an uncaught error or unhandled rejection, closes the host, and ends the process with code 1. Default: false. */
  closeOnUncaughtError?: boolean
  /** Serves the health tags on a port of their own, from before the settings are read until the last component has closed. */
  probes?: ProbeOptions
  /** For the whole shutdown. After it, the remaining components are told to close, but not waited for. Default: none. */
  shutdownTimeoutMs?: number
  /** For each component. Default: 60,000. */
  startTimeoutMs?: number
  /** For each check. Checks run side by side. Default: 5,000. */
  healthTimeoutMs?: number
  /** For each component. Default: 30,000. */
  closeTimeoutMs?: number
  /** Aborting it gives up the start-up. It has no effect on a host that has started. */
  signal?: AbortSignal
}

/** Replaces the host's deadlines for one component. */
export interface UseOptions extends Pick<HostOptions, 'startTimeoutMs' | 'healthTimeoutMs' | 'closeTimeoutMs'> {
  /** Where the component's `checkHealth` counts. Default: `['readiness']`. */
  tags?: readonly string[]
}

/**
 * Starts a component, or the one that a plugin makes, after all those named before it. A failure closes the whole host,
 * and then rejects with `HOST_START_FAILED`.
 */
export type Use = <T extends Component>(name: string, source: Plugin<T> | T, options?: UseOptions) => Promise<T>

/** Adds a health check. One that throws or misses its deadline counts as down. */
export type AddCheck = (name: string, check: HealthCheck, options?: HealthCheckOptions) => void

/** What the setup function may use while it starts the components. */
export interface SetupContext {
  readonly config: Config
  /** Within a request or a message, its lines carry that one's id and the trace id. */
  readonly logger: Logger
  /** Aborts as the shutdown begins, before anything closes. End WebSockets and event streams on it. */
  readonly shutdownSignal: AbortSignal
  readonly addCheck: AddCheck
}

/** A started service: its components, their health, and one `close` that ends them in reverse order. */
export interface Host<Services = unknown> extends SetupContext {
  /** What the setup function returned. */
  readonly services: Services
  /** The origin of the `probes` port, if there is one. */
  readonly probesUrl?: string
  /** The routes of the started components, in the order written. */
  readonly routes: readonly Route[]
  /** `readiness`, `liveness`, and every other tag that a check carries. */
  readonly healthTags: ReadonlySet<string>
  /** Adds a component to the running host. It closes before those that started earlier. */
  readonly use: Use
  /** Asks every component. Down from the moment that `close` is called. */
  readiness(options?: CallOptions): Promise<HealthReport>
  /** Runs only the checks tagged `liveness`, so by default it contacts no dependency. */
  liveness(options?: CallOptions): Promise<HealthReport>
  /** Runs the checks that carry a tag. Rejects with `HOST_UNKNOWN_TAG` when it is not in `healthTags`. */
  health(tag: string, options?: CallOptions): Promise<HealthReport>
  /**
   * Withdraws readiness, then closes the components in reverse. One that fails or misses its deadline does not stop the
   * rest, and is named by `HOST_CLOSE_FAILED` at the end. `options` limit only how long this call waits for that.
   */
  close(options?: CallOptions): Promise<void>
}
