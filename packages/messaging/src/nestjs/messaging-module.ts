import { checkOptions } from '@keelson/core'
import type { DynamicModule, InjectionToken, ModuleMetadata } from '@nestjs/common'
import { ContextIdFactory, ModuleRef, ModulesContainer } from '@nestjs/core'
import * as z from '@keelson/core/zod'
import type { Bus } from '../bus/bus.js'
import { declarationsOf, type Invoke } from './decorators.js'

/** Which bus the handlers are registered on. */
export interface MessagingModuleOptions {
  /** The token of the bus, such as its name among the host's components. Default: `bus`. */
  provider?: InjectionToken
  /** The module that exports that provider, unless it is global as the host's are. */
  imports?: ModuleMetadata['imports']
}

const optionsSchema = z.strictObject({ provider: z.unknown().optional(), imports: z.array(z.unknown()).optional() })

type Module = NonNullable<ReturnType<ModulesContainer['get']>>
type Wrapper = NonNullable<ReturnType<Module['providers']['get']>>
type Instance = Record<string | symbol, Invoke>

const call = (instance: Instance, key: string | symbol, args: unknown[]): never => (instance[key] as Invoke)(...args)

/** Makes a request-scoped provider anew for each message or batch. `REQUEST` is the message's context, or the items. */
function scopedInvoker(module: Module, { token }: Wrapper, key: string | symbol): Invoke {
  const moduleRef = module.getProviderByKey<ModuleRef>(ModuleRef).instance
  return (...args) => {
    const contextId = ContextIdFactory.create()
    moduleRef.registerRequestByContextId(args.at(-1), contextId)
    return moduleRef.resolve<Instance>(token, contextId).then((instance) => call(instance, key, args)) as never
  }
}

function prototypeOf({ metatype, inject, instance }: Wrapper): object | null {
  if (metatype && !inject) return metatype.prototype as object
  return typeof instance === 'object' && instance !== null ? (Object.getPrototypeOf(instance) as object | null) : null
}

function registerHandlers(bus: Bus, modules: ModulesContainer): void {
  // A value or a factory may provide one instance under several tokens.
  const seen = new Set<unknown>()
  for (const module of modules.values()) {
    for (const wrapper of [...module.providers.values(), ...module.controllers.values()]) {
      const declarations = wrapper.isAlias ? [] : declarationsOf(prototypeOf(wrapper))
      if (declarations.length === 0) continue
      const instance =
        wrapper.isDependencyTreeStatic() && !wrapper.isTransient ? (wrapper.instance as Instance) : undefined
      if (instance && seen.has(instance)) continue
      seen.add(instance)
      for (const declaration of declarations) {
        const { key } = declaration
        declaration.register(
          bus,
          instance ? (...args) => call(instance, key, args) : scopedInvoker(module, wrapper, key),
        )
      }
    }
  }
}

/**
 * Registers each method with `@Handle`, `@HandleBatch` or `@HandleDeadLetters` on the bus, in `onModuleInit`. `HostModule`
 * then starts and closes the bus. Without it, start the bus in `onApplicationBootstrap`.
 */
export class MessagingModule {
  /** Import it once, in the root module. */
  static forRoot(options: MessagingModuleOptions = {}): DynamicModule {
    checkOptions('MessagingModule.forRoot', optionsSchema, options)
    const { provider = 'bus', imports = [] } = options
    const useFactory = (bus: Bus, modules: ModulesContainer): object => ({
      onModuleInit: () => registerHandlers(bus, modules),
    })
    return {
      module: MessagingModule,
      imports,
      providers: [{ provide: 'the message handlers', inject: [provider, ModulesContainer], useFactory }],
    }
  }
}
