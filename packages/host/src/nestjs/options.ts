import { checkOptions, type Component, type Plugin } from '@keelson/core'
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common'
import * as z from '@keelson/core/zod'
import { hasMethod, hostOptionsSchema, useOptionsSchema } from '../host-options.js'
import type { Host, HostOptions, UseOptions } from '../host.js'
import { httpOptionsSchema, type HttpOptions } from '../http/http-options.js'
import { listenOptionsSchema, type ListenOptions } from '../node/listen.js'

/** Injects the `Host`, with its `config`, `logger`, `shutdownSignal`, `addCheck` and `use`. */
export const hostToken = 'keelson:host'

/** What `use` takes: a plugin, or a component that is made already. */
export type ComponentSource = Plugin<Component> | Component

/** A component that is made from other providers, or that has deadlines or health tags of its own. */
export interface ComponentFactory extends UseOptions {
  /** The providers that `useFactory` gets: other components by name, and what `imports` export. */
  inject?: FactoryProvider['inject']
  useFactory: (...providers: never[]) => ComponentSource | Promise<ComponentSource>
}

/** The options of `startHost`, and these. Signals are Nest's to handle: call `app.enableShutdownHooks()`. */
export interface HostModuleOptions extends Omit<HostOptions, 'handleSignals'> {
  /** They start in the order written. Each name is the settings section to read, and the token for `@Inject`. */
  components?: Readonly<Record<string, ComponentSource | ComponentFactory>>
  /** The modules whose providers a {@link ComponentFactory} injects. */
  imports?: ModuleMetadata['imports']
  /** The options that every adapter has, and those of the drain. */
  http?: HttpOptions & Pick<ListenOptions, 'drainDelayMs' | 'drainTimeoutMs' | 'keepAliveTimeoutMs'>
  /** A host that is running already, in place of the options of `startHost`. It closes with the application. */
  host?: Host
}

export interface Settings {
  host: Host | HostOptions
  components: [name: string, factory: ComponentFactory][]
  http: HttpOptions
  server: z.output<typeof listenOptionsSchema>
}

const subject = 'HostModule.forRoot'
const isFunction = (value: unknown): boolean => typeof value === 'function'
const { drainDelayMs, drainTimeoutMs, keepAliveTimeoutMs } = listenOptionsSchema.shape

const factorySchema = useOptionsSchema.extend({ inject: z.array(z.unknown()).optional(), useFactory: z.unknown() })

const ownSchema = z.object({
  components: z
    .record(
      z.string(),
      z.custom(
        (value) => isFunction(value) || hasMethod(value, 'close') || hasMethod(value, 'useFactory'),
        'must be a plugin, a component or { useFactory }',
      ),
    )
    .optional(),
  http: httpOptionsSchema.extend({ drainDelayMs, drainTimeoutMs, keepAliveTimeoutMs }).optional(),
  handleSignals: z.custom(() => false, 'is for Nest to do: call app.enableShutdownHooks()').optional(),
})

function toFactory(name: string, source: ComponentSource | ComponentFactory): ComponentFactory {
  if (!('useFactory' in source)) return { useFactory: () => source }
  checkOptions(`the component "${name}"`, factorySchema, source)
  return source
}

/** Checks the options at once: a provider that throws later makes Nest abort the process. */
export function readOptions(options: HostModuleOptions): Settings {
  checkOptions(subject, ownSchema, options)
  const { components = {}, imports: _imports, http = {}, host, ...hostOptions } = options
  checkOptions(subject, host ? z.strictObject({}) : hostOptionsSchema, hostOptions)
  const { drainDelayMs, drainTimeoutMs, keepAliveTimeoutMs, ...httpOptions } = http
  return {
    host: host ?? hostOptions,
    components: Object.entries(components).map(([name, source]) => [name, toFactory(name, source)]),
    http: httpOptions,
    server: listenOptionsSchema.parse({ drainDelayMs, drainTimeoutMs, keepAliveTimeoutMs }),
  }
}
