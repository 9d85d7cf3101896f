import { checkOptions, messageOf } from '@keelson/core'
import type { DynamicModule, InjectionToken, ModuleMetadata } from '@nestjs/common'
import { APP_GUARD, HttpAdapterHost, ModulesContainer, Reflector } from '@nestjs/core'
import * as z from '@keelson/core/zod'
import type { KeycloakAuth } from '../auth.js'
import { authError } from '../errors.js'
import { tokenReader, type TokenPlaces } from '../http/token-places.js'
import { Gatekeeper, gatekeeperToken } from './guard.js'
import { methodsOf, type Owner } from './marks.js'

/** Which `KeycloakAuth` guards the application, and where it finds tokens. */
export interface AuthModuleOptions {
  /** The token of the `KeycloakAuth`, such as its name among the host's components. Default: `keycloak`. */
  provider?: InjectionToken
  /** The module that exports that provider, unless it is global as the host's are. */
  imports?: ModuleMetadata['imports']
  /** Where every route looks for the token when there is no `Authorization` header. */
  places?: TokenPlaces
}

const optionsSchema = z.strictObject({
  provider: z.unknown().optional(),
  imports: z.array(z.unknown()).optional(),
  places: z.unknown().optional(),
})

/** How Nest marks the handlers of gateways and of microservices. */
const otherTransports = ['websockets:message_mapping', 'microservices:pattern']

function classesOf(modules: ModulesContainer): Set<Owner> {
  const wrappers = [...modules.values()].flatMap((each) => [...each.controllers.values(), ...each.providers.values()])
  const types = wrappers.map(({ metatype, inject, instance }): unknown =>
    metatype && !inject ? metatype : (instance as object | undefined)?.constructor,
  )
  return new Set(types.filter((type) => typeof type === 'function' && type.prototype) as Owner[])
}

function checkHandler(gatekeeper: Gatekeeper, owner: Owner, name: string, method: object): string | undefined {
  try {
    if (gatekeeper.gatesOf(owner, method).length === 0) return undefined
  } catch (error) {
    return messageOf(error).startsWith(name) ? messageOf(error) : `${name}: ${messageOf(error)}`
  }
  // Nest skips global guards for some of these, so that only a refusal to start keeps them shut.
  const reflector = new Reflector()
  if (!otherTransports.some((key) => reflector.get(key, method as () => void) !== undefined)) return undefined
  return `${name} takes WebSocket or microservice messages, which carry no token. Check the sender yourself, and mark it @Public().`
}

/** Finds at start-up what would otherwise fail, or go unguarded, at the first call. */
function checkHandlers(gatekeeper: Gatekeeper, modules: ModulesContainer): void {
  const reflector = new Reflector()
  const isHandler = (method: object): boolean =>
    ['path', 'graphql:resolver_type', ...otherTransports].some(
      (key) => reflector.get(key, method as () => void) !== undefined,
    )
  const faults = [...classesOf(modules)].flatMap((owner) =>
    [...methodsOf(owner)]
      .filter(([, method]) => isHandler(method))
      .flatMap(([key, method]) => checkHandler(gatekeeper, owner, `${owner.name}.${String(key)}`, method) ?? []),
  )
  if (faults.length > 0) throw authError('MISCONFIGURED', faults.join('\n'))
}

/**
 * Guards every route of the application. One with no decorator needs a signed-in user, and a refusal is 401, 403 or 503
 * with the error body. Decorators that contradict each other, or name an unknown policy, stop the start.
 */
export class AuthModule {
  /** Import it once, in the root module. */
  static forRoot(options: AuthModuleOptions = {}): DynamicModule {
    checkOptions('AuthModule.forRoot', optionsSchema, options)
    const { provider = 'keycloak', imports = [], places } = options
    tokenReader(places)
    return {
      module: AuthModule,
      global: true,
      imports,
      providers: [
        {
          provide: gatekeeperToken,
          inject: [provider, HttpAdapterHost],
          useFactory: (auth: KeycloakAuth<string>, adapterHost: HttpAdapterHost) =>
            new Gatekeeper(auth, places, adapterHost),
        },
        { provide: APP_GUARD, useExisting: gatekeeperToken },
        {
          provide: 'the check of every handler',
          inject: [gatekeeperToken, ModulesContainer],
          useFactory: (gatekeeper: Gatekeeper, modules: ModulesContainer) => ({
            onModuleInit: () => checkHandlers(gatekeeper, modules),
          }),
        },
      ],
      exports: [gatekeeperToken],
    }
  }
}
