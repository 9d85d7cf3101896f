import { isRecord } from './value-types.js'

const sortKeys = (_key: string, value: unknown): unknown =>
  isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value

/** Objects and dates are compared by their JSON, whatever the order of their keys, which keeps the time linear. */
export function areUnique(items: Iterable<unknown>, by: string | undefined): boolean {
  const [scalars, objects] = [new Set<unknown>(), new Set<unknown>()]
  try {
    for (const item of items) {
      const value = by !== undefined && isRecord(item) ? item[by] : item
      const isObject = typeof value === 'object' && value !== null
      const [seen, key] = isObject ? [objects, JSON.stringify(value, sortKeys)] : [scalars, value]
      if (seen.has(key)) return false
      seen.add(key)
    }
    return true
  } catch {
    // An item with a cycle, or one too deep to write, cannot be shown to be unique.
    return false
  }
}
