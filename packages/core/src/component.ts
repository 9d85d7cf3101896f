import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Logger } from './logger.js'

/** The last argument of every call that does I/O. */
export interface CallOptions {
  /** Aborting it rejects the call with the signal's reason. */
  signal?: AbortSignal
  /** Replaces the call's default deadline. */
  timeoutMs?: number
}

/** A component's state, and the reason when it is not `up`. */
export interface Health {
  /** `degraded` still counts as ready. */
  status: 'up' | 'degraded' | 'down'
  /** Served by the health endpoints, so it holds no secret. */
  detail?: string
}

/** Answers a web `Request` with a `Response`. Each framework adapter can mount one. */
export type FetchHandler = (request: Request) => Promise<Response>

/** A Fetch handler with the method and path that it answers. */
export interface Route {
  method: string
  /** A segment such as `:id` arrives decoded in `params`. */
  path: string
  handle(request: Request, params: Readonly<Record<string, string>>): Promise<Response>
}

/** Anything with a lifecycle. Creating one does no I/O. */
export interface Component {
  start?(options?: CallOptions): Promise<void>
  /** The readiness of the component and of what it depends on. */
  checkHealth?(options?: CallOptions): Promise<Health>
  routes?: readonly Route[]
  /** Idempotent, safe after a failed start, and leaves nothing that keeps the process alive. */
  close(options?: CallOptions): Promise<void>
}

/** Layered settings. `loadConfig` of @keelson/config makes one. */
export interface Config {
  /** The name that chose `appsettings.<environment>.*`. */
  readonly environment: string
  /** Whether any source sets this section or key. Paths nest with `:` and ignore letter case. */
  has(path: string): boolean
  /** Binds a section to a schema. Throws one error that lists every fault with its key and source. */
  section<Schema extends StandardSchemaV1>(path: string, schema: Schema): StandardSchemaV1.InferOutput<Schema>
}

/** What the host gives a plugin: the name that it was added under, the settings and a logger. */
export interface PluginContext {
  /** The name given to `use`, which is also the settings section to read. */
  name: string
  config: Config
  logger: Logger
}

/** Makes a component from its settings section. */
export type Plugin<T extends Component> = (context: PluginContext) => T
