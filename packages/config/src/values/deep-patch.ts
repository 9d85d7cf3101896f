import { isDeepStrictEqual } from 'node:util'
import { KeelsonError } from '@keelson/core'
import { maxDepth, setOwn } from './tree.js'

const patchModes = ['full', 'ignoreLists', 'ignoreObjects', 'overwriteLists'] as const

/** How `deepPatch` combines a patch with the value that is there. */
export type PatchMode = (typeof patchModes)[number]

/** Any part of `T`. Null and undefined leave a property as it is. */
export type Patch<T> = {
  [Key in keyof T]?: (NonNullable<T[Key]> extends readonly unknown[] | Date ? T[Key] : Patch<T[Key]>) | null
}

type Fields = Record<string, unknown>

/** True of plain objects and class instances. A Date, Map or Buffer is a single value. */
function hasFields(value: unknown): value is Fields {
  return Object.prototype.toString.call(value) === '[object Object]'
}

function invalid(message: string): KeelsonError {
  return new KeelsonError(message, { code: 'CONFIG_INVALID_PATCH', kind: 'invalid' })
}

function checkDepth(value: unknown, depth: number): void {
  if (!Array.isArray(value) && !hasFields(value)) return
  if (depth >= maxDepth) throw invalid(`The patch contains itself or nests deeper than ${maxDepth} levels`)
  for (const child of Object.values(value)) checkDepth(child, depth + 1)
}

/** Copies plain data, so that a later patch of the target cannot change this patch. */
function copy(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copy)
  if (!hasFields(value) || Object.getPrototypeOf(value) !== Object.prototype) return value
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, copy(child)]))
}

function withNewItems(current: readonly unknown[], items: readonly unknown[]): unknown[] {
  const merged = [...current]
  for (const item of items) if (!merged.some((known) => isDeepStrictEqual(known, item))) merged.push(copy(item))
  return merged
}

function apply(target: Fields, patch: Fields, modes: readonly PatchMode[]): void {
  for (const [key, value] of Object.entries(patch)) {
    if (value == null) continue
    // Following `__proto__` or `constructor` would patch every object.
    const current = key in Object.prototype && !Object.hasOwn(target, key) ? undefined : target[key]
    if (Array.isArray(value)) {
      if (modes.includes('ignoreLists')) continue
      const merges = Array.isArray(current) && !modes.includes('overwriteLists')
      setOwn(target, key, merges ? withNewItems(current, value) : copy(value))
    } else if (!hasFields(value)) {
      setOwn(target, key, value)
    } else if (!modes.includes('ignoreObjects')) {
      if (hasFields(current)) apply(current, value, modes)
      else setOwn(target, key, copy(value))
    }
  }
}

/**
 * Writes the patch's non-null properties onto `target`, in place, and returns it. By default nested objects are patched
 * and lists gain the items that they lack. Several modes combine as a list.
 */
export function deepPatch<T extends object>(
  target: T,
  patch: NoInfer<Patch<T>>,
  mode: PatchMode | readonly PatchMode[] = 'full',
): T {
  const modes = [mode].flat()
  if (!modes.every((name) => patchModes.includes(name)))
    throw invalid(`A patch mode is one of ${patchModes.join(', ')}`)
  if (!hasFields(target) || !hasFields(patch)) throw invalid('The target and the patch must both be objects')
  checkDepth(patch, 0)
  apply(target, patch, modes)
  return target
}
