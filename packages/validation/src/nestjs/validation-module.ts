import type { DynamicModule, FactoryProvider, ModuleMetadata } from '@nestjs/common'
import { ApplicationConfig, ModulesContainer } from '@nestjs/core'
import { checkValidationOptions } from '../engine/execute.js'
import type { RequestOptions } from '../http/check-request.js'
import { checkOptionNames, invalidOptions } from '../options.js'
import { ModelPipe } from './model-pipe.js'
import { routesOf } from './routes.js'
import { describeParameters } from './swagger.js'
import { refuseUnchecked } from './unchecked.js'

/** How the pipe parses, and whether a part of a request may go unchecked. */
export interface ValidationModuleOptions<Request = unknown> {
  /** The options of `parse`, or a function that makes them from each request, such as to choose a language. */
  options?: RequestOptions<Request>
  /** Makes `options` from the providers in `inject`, such as to pass `services` to custom rules. */
  useFactory?: (...providers: never[]) => RequestOptions<Request> | Promise<RequestOptions<Request>>
  inject?: FactoryProvider['inject']
  /** The modules that export those providers. */
  imports?: ModuleMetadata['imports']
  /** Lets the application start although a whole body, query or params has a type without rules. Default: false. */
  allowUnchecked?: boolean
}

/**
 * Adds a global pipe that parses each `@Body()`, `@Query()` and `@Param()` whose type is a class with rules. Text is
 * converted in queries, params and forms. Invalid data gets 422, with every fault in the error body.
 */
export class ValidationModule {
  /** Import it once, in the root module. */
  static forRoot<Request = unknown>(given: ValidationModuleOptions<Request> = {}): DynamicModule {
    const known = ['options', 'useFactory', 'inject', 'imports', 'allowUnchecked']
    checkOptionNames('ValidationModule.forRoot', given, known)
    if (given.options && given.useFactory) throw invalidOptions('Give ValidationModule either options or useFactory')
    const { useFactory = () => given.options ?? {}, inject = [], imports = [], allowUnchecked = false } = given

    async function install(
      config: ApplicationConfig,
      modules: ModulesContainer,
      ...providers: never[]
    ): Promise<object> {
      const options = await useFactory(...providers)
      if (typeof options !== 'function') checkValidationOptions(options)
      const routes = routesOf(modules)
      const pipe = new ModelPipe(routes, options)
      // Ahead of the application's own global pipes, so that those get the parsed value.
      config.addGlobalPipe(pipe)
      config.addGlobalInterceptor(pipe)
      for (const route of routes) describeParameters(route)
      return { onModuleInit: () => refuseUnchecked(routes, allowUnchecked) }
    }

    return {
      module: ValidationModule,
      imports,
      providers: [
        { provide: ModelPipe, inject: [ApplicationConfig, ModulesContainer, ...inject], useFactory: install },
      ],
    }
  }
}
