import type { DynamicModule, FactoryProvider } from '@nestjs/common'
import { ApplicationConfig, HttpAdapterHost, ModuleRef } from '@nestjs/core'
import type { Host } from '../host.js'
import { createComponent } from '../lifecycle/run-plugin.js'
import { startHost } from '../start-host.js'
import { hookModules } from './hook-modules.js'
import { Lifecycle } from './lifecycle.js'
import { hostToken, readOptions, type ComponentFactory, type HostModuleOptions, type Settings } from './options.js'

async function provideHost({ host, server }: Settings): Promise<Host> {
  if ('use' in host) return host
  const { probes } = host
  const waitFor = [...(probes?.waitFor ?? []), server.name]
  return startHost({ ...host, ...(probes && { probes: { ...probes, waitFor } }) }, () => undefined)
}

/** A component is only made here. It starts later, so that the providers that use it can be made, and register, first. */
function provideComponent(
  name: string,
  { inject = [], useFactory }: ComponentFactory,
  ownsLogger: boolean,
): FactoryProvider {
  return {
    provide: name,
    inject: [hostToken, ...inject],
    useFactory: async ({ config, logger }: Host, ...providers: never[]) =>
      createComponent(name, await useFactory(...providers), { config, logger, ownsLogger }),
  }
}

/**
 * Runs the host within a Nest application, on Express, on Fastify or with no HTTP. The components start after every
 * `onModuleInit`. When the application closes, requests drain and the components close before any `onModuleDestroy`.
 */
export class HostModule {
  /** Import it once, in the root module. Every module can then inject the host and its components. */
  static forRoot(options: HostModuleOptions = {}): DynamicModule {
    const settings = readOptions(options)
    const providers: FactoryProvider[] = [
      { provide: hostToken, useFactory: () => provideHost(settings) },
      ...settings.components.map(([name, factory]) => provideComponent(name, factory, !settings.host.logger)),
      {
        provide: Lifecycle,
        inject: [hostToken, ModuleRef, HttpAdapterHost, ApplicationConfig],
        useFactory: (host: Host, modules: ModuleRef, adapterHost: HttpAdapterHost, config: ApplicationConfig) =>
          new Lifecycle(host, settings, { modules, adapterHost, config }),
      },
    ]
    return {
      module: HostModule,
      global: true,
      imports: [...(options.imports ?? []), ...hookModules],
      providers,
      exports: providers.map(({ provide }) => provide),
    }
  }
}
