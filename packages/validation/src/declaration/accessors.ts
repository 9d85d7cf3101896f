import type { Class } from './rule-spec.js'

type Subject = Record<string, unknown>

/** The accessors of a class and its ancestors. */
export function accessorsOf(target: Class): Map<string, PropertyDescriptor> {
  const found = new Map<string, PropertyDescriptor>()
  let prototype = target.prototype as object | null
  for (; prototype && Object.getPrototypeOf(prototype); prototype = Object.getPrototypeOf(prototype) as object | null)
    for (const [key, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(prototype)))
      if ('get' in descriptor && !found.has(key)) found.set(key, descriptor)
  return found
}

/** The getters without a setter: what the class works out, as opposed to what it is given. */
export function computedKeysOf(target: Class): Set<string> {
  return new Set([...accessorsOf(target)].flatMap(([key, descriptor]) => (descriptor.set ? [] : [key])))
}

/** Plain data with the getters and methods of a class. The data cannot replace one by having a key of its name. */
export function viewAs(target: Class, data: Subject): Subject {
  if (data instanceof target) return data
  const view = Object.create(target.prototype as object) as Subject
  const accessors = accessorsOf(target)
  for (const [key, value] of Object.entries(data))
    if (!(key in view) || accessors.get(key)?.set) Object.defineProperty(view, key, { value, enumerable: true })
  return view
}
