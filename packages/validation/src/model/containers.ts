import type { Run } from '../engine/run.js'
import { label } from '../rules/value-types.js'

/** By the tag, which also holds for a value of another realm, as under Jest. */
const tagOf = (value: object): string => Object.prototype.toString.call(value)

/** A promise, a buffer or a Map keeps its content outside its properties, and would be read as an empty object. */
export function refuseContainer(value: object, run: Run): boolean {
  if (Object.getPrototypeOf(value) === Object.prototype) return false
  const tag = tagOf(value)
  if (tag === '[object Object]' || tag === '[object Module]') return false
  run.fail(label('Type.Object', `Value must be an object with properties, not ${tag.slice(8, -1)}`))
  return true
}

/** The fields of URLSearchParams or FormData as properties, with a list for one that repeats. Any other object as it is. */
export function readFields(value: Record<string, unknown>): Record<string, unknown> {
  if (typeof value.getAll !== 'function' || !/ (URLSearchParams|FormData)]$/.test(tagOf(value))) return value
  const fields = new Map<string, unknown[]>()
  for (const [name, item] of value as unknown as Iterable<[string, unknown]>) {
    const items = fields.get(name)
    if (items) items.push(item)
    else fields.set(name, [item])
  }
  return Object.fromEntries([...fields].map(([name, items]) => [name, items.length === 1 ? items[0] : items]))
}
