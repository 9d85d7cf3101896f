import type { Requirement } from '../access/requirement.js'
import { authError } from '../errors.js'
import type { TokenPlaces } from '../http/token-places.js'

/** What one decorator says about a class or a method. */
export interface Mark {
  kind: 'Auth' | 'OptionalAuth' | 'Public'
  requirement?: Requirement<string, never>
  places?: TokenPlaces
}

/** Who may call a handler. Every requirement must hold. */
export interface Access {
  kind: Mark['kind']
  requirements: Requirement<string, never>[]
  places: TokenPlaces | undefined
}

export interface Owner {
  name: string
  prototype: object
}

// By prototype and method name, where `undefined` is the class. Nest keeps its metadata on the function, and there a
// decorator that wraps the method would drop a requirement.
const marks = new WeakMap<object, Map<PropertyKey | undefined, Mark[]>>()

const marksOn = (prototype: object, key?: PropertyKey): Mark[] => marks.get(prototype)?.get(key) ?? []

export function addMark(prototype: object, key: PropertyKey | undefined, mark: Mark): void {
  const own = marks.get(prototype) ?? new Map<PropertyKey | undefined, Mark[]>()
  marks.set(prototype, own.set(key, [mark, ...marksOn(prototype, key)]))
}

function chainOf(prototype: object | null): object[] {
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return []
  return [prototype, ...chainOf(Object.getPrototypeOf(prototype) as object)]
}

/** Each method of a class, inherited ones too, by name. No getter runs. */
export function methodsOf({ prototype }: Owner): Map<PropertyKey, object> {
  const methods = new Map<PropertyKey, object>()
  for (const level of chainOf(prototype).reverse()) {
    for (const key of Reflect.ownKeys(level)) {
      const value: unknown = Object.getOwnPropertyDescriptor(level, key)?.value
      if (typeof value === 'function' && key !== 'constructor') methods.set(key, value)
    }
  }
  return methods
}

/**
 * Joins the marks that bear on a method. A requirement holds wherever it is written: on the method, on one that it
 * overrides, on the class or on a parent. An opening holds only where it is written, and never lifts a requirement.
 */
export function accessOf({ name, prototype }: Owner, key: PropertyKey): Access {
  const chain = chainOf(prototype)
  const isRequirement = ({ kind }: Mark): boolean => kind === 'Auth'
  const ofMethod = chain.flatMap((level) => marksOn(level, key)).filter(isRequirement)
  const ofClass = chain.flatMap((level) => marksOn(level)).filter(isRequirement)
  const declaring = chain.find((level) => Object.hasOwn(level, key)) ?? prototype
  const openingsOfMethod = marksOn(declaring, key).filter((mark) => !isRequirement(mark))
  const openingsOfClass = marksOn(prototype).filter((mark) => !isRequirement(mark))

  // A method may be stricter than its open class. Any other mix has two readings, one of which lets people in.
  const methodDecides = ofMethod.length + openingsOfMethod.length > 0
  const applying = [...openingsOfMethod, ...ofMethod, ...(methodDecides ? [] : openingsOfClass), ...ofClass]
  const kinds = [...new Set(applying.map(({ kind }) => kind))]
  if (kinds.length > 1) {
    throw authError(
      'MISCONFIGURED',
      `${name}.${String(key)} is under both @${kinds[0]} and @${kinds[1]}. ` +
        'Remove one, or move the open method to a class that has no @Auth.',
    )
  }
  return {
    kind: kinds[0] ?? 'Auth',
    requirements: applying.flatMap(({ requirement }) => requirement ?? []).reverse(),
    places: applying.find(({ places }) => places)?.places,
  }
}
