import { createParamDecorator, UseGuards } from '@nestjs/common'
import type { Requirement } from '../access/requirement.js'
import { authError } from '../errors.js'
import type { TokenPlaces } from '../http/token-places.js'
import { admissionOf, AuthModuleGuard } from './guard.js'
import { addMark, type Mark } from './marks.js'

/** It goes on a class or on a method. */
export type AccessDecorator = ClassDecorator & MethodDecorator

/** What `check` and `permissionFor` get, unless you annotate their parameter with your platform's own request. */
export interface NestRequest {
  method: string
  url: string
  headers: Readonly<Record<string, string | string[] | undefined>>
  params: Readonly<Record<string, string>>
  query: Readonly<Record<string, unknown>>
  /** As it arrived: guards run before pipes. */
  body: unknown
  ip: string | undefined
}

function marking(mark: Mark): AccessDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    const isClass = typeof target === 'function' && key === undefined
    if (!isClass && (typeof target === 'function' || typeof descriptor?.value !== 'function')) {
      throw authError(
        'MISCONFIGURED',
        `@${mark.kind} goes on a class or an instance method, with experimentalDecorators`,
      )
    }
    addMark(isClass ? (target.prototype as object) : target, key, mark)
    if (mark.kind !== 'Public') Reflect.apply(UseGuards(AuthModuleGuard), undefined, [target, key, descriptor])
  }
}

/**
 * Adds a requirement to a method, or to every method of a class. Requirements add up: those of the method, the class and
 * its parents must all hold. The nearest `places` replaces that of the module.
 */
export function Auth<Request = NestRequest>(
  requirement?: Requirement<string, Request>,
  places?: TokenPlaces,
): AccessDecorator {
  return marking({ kind: 'Auth', requirement, places })
}

/**
 * Opens a method or a class to everyone, and reads no token. In an open class, a method's `@Auth` still holds. It never lifts
 * a requirement: under one, the application does not start. A subclass or an overriding method does not inherit it.
 */
export function Public(): AccessDecorator {
  return marking({ kind: 'Public' })
}

/** Like {@link Public}, but a token that is sent gives a user. A bad token still gets 401. */
export function OptionalAuth(places?: TokenPlaces): AccessDecorator {
  return marking({ kind: 'OptionalAuth', places })
}

const userParameter = createParamDecorator((isOptional: boolean, context) => {
  const user = admissionOf(context)?.user
  if (user || isOptional) return user
  throw authError(
    'MISCONFIGURED',
    `${context.getClass().name}.${context.getHandler().name} has no user. On an open route, write @CurrentUser({ optional: true })`,
  )
})

/**
 * Gives a parameter the `KeycloakUser` whom the guard admitted, which no other middleware can have set. With no user the
 * call fails with 500, unless `optional` is set.
 */
export function CurrentUser({ optional = false }: { optional?: boolean } = {}): ParameterDecorator {
  return userParameter(optional)
}
