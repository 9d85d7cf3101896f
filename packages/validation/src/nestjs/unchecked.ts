import { misuse } from '../errors.js'
import { hasRules, type Parameter, type Route } from './routes.js'

const decorators = { params: '@Param()', query: '@Query()', body: '@Body()' }

/** Nest's mapped types leave no mark, and some rename their class, so the source is all there is to go by. */
const mappedClass = /^class (DeepPartial|Partial|Pick|Omit|Intersection)(?:TypeClass|ClassType)\b/

/** Why a class that descends from one of Nest's mapped types lacks rules: they copy only those of class-validator. */
function mappedReasonOf(type: unknown): string | undefined {
  for (let each = type; typeof each === 'function'; each = Object.getPrototypeOf(each)) {
    const [, kind] = mappedClass.exec(Function.prototype.toString.call(each)) ?? []
    if (kind)
      return `is made with Nest's ${kind}Type, which drops a model's rules. Extend the model, or partial, pick or omit of it`
  }
  return undefined
}

/** Why a parameter would get its part of the request unchecked, or some fields of it. */
function reasonOf({ key, type, hasOwnCheck }: Parameter, allowUnchecked: boolean): string | undefined {
  if (hasOwnCheck) return undefined
  if (hasRules(type)) return mappedReasonOf(type)
  if (allowUnchecked || key !== undefined || type === String || type === Buffer) return undefined
  if (typeof type !== 'function')
    return 'has no recorded type. Compile with emitDecoratorMetadata, which esbuild and tsx ignore'
  if (type === Array) return 'is an array, whose item type is not recorded. Put the list in a model'
  if (type === Object || type === Function)
    return 'is an interface, a union or a class from `import type`. Name a model'
  return mappedReasonOf(type) ?? `is a ${type.name}, which has no rules`
}

/** The pipe sees only what the compiler recorded. Where that is no class with rules, anything would pass. */
export function refuseUnchecked(routes: readonly Route[], allowUnchecked: boolean): void {
  const faults = routes.flatMap(({ name, parameters }) =>
    parameters.flatMap((parameter) => {
      const reason = reasonOf(parameter, allowUnchecked)
      return reason ? `The ${decorators[parameter.part]} of ${name} ${reason}.` : []
    }),
  )
  if (faults.length === 0) return
  const orAllow = allowUnchecked ? '' : ', or set allowUnchecked in ValidationModule.forRoot'
  const advice = `To check one another way, give it a pipe of its own${orAllow}.`
  throw misuse('NO_RULES', [...faults, advice].join('\n'))
}
