import { misuse } from '../errors.js'
import { hasRules, type Parameter, type Route } from './routes.js'

const decorators = { params: '@Param()', query: '@Query()', body: '@Body()' }

/** Why a parameter that takes a whole part of the request would get it unchecked. */
function reasonOf({ key, type, hasOwnCheck }: Parameter): string | undefined {
  if (key !== undefined || hasOwnCheck || hasRules(type) || type === String || type === Buffer) return undefined
  if (typeof type !== 'function')
    return 'has no recorded type. Compile with emitDecoratorMetadata, which esbuild and tsx ignore'
  if (type === Array) return 'is an array, whose item type is not recorded. Put the list in a model'
  if (type === Object || type === Function)
    return 'is an interface, a union or a class from `import type`. Name a model'
  return `is a ${type.name}, which has no rules`
}

/** The pipe sees only what the compiler recorded. Where that is no class with rules, anything would pass. */
export function refuseUnchecked(routes: readonly Route[]): void {
  const faults = routes.flatMap(({ name, parameters }) =>
    parameters.flatMap((parameter) => {
      const reason = reasonOf(parameter)
      return reason ? `The ${decorators[parameter.part]} of ${name} ${reason}.` : []
    }),
  )
  if (faults.length === 0) return
  const advice =
    'To check one another way, give it a pipe of its own, or set allowUnchecked in ValidationModule.forRoot.'
  throw misuse('NO_RULES', [...faults, advice].join('\n'))
}
