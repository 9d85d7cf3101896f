import { isKeelsonError, KeelsonError, messageOf, withDeadline, type Deadline } from '@keelson/core'
import { treeEntries, type Entry } from '../settings/entries.js'
import { maxDepth, type Tree } from '../values/tree.js'

/**
 * Fetches settings from anywhere. It gives a nested object, whose keys may also be flat: `S3:AccessKey` or `S3__ACCESSKEY`.
 * Listings and errors call it by the function's `name`.
 */
export interface ConfigSource {
  (context: { signal: AbortSignal }): Promise<Record<string, unknown>>
  /** Masks all of its values in listings. */
  readonly secret?: boolean
}

type Limits = Omit<Deadline, 'operation'>

function toTree(value: unknown, depth: number): Tree {
  if (depth > maxDepth) throw new Error(`its data has a cycle, or more than ${maxDepth} levels`)
  if (value === null || value === undefined) return null
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return value
  if (typeof value === 'bigint') return String(value)
  if (typeof value !== 'object') throw new Error(`its data holds a ${typeof value}`)
  if (Array.isArray(value)) return value.map((item) => toTree(item, depth + 1))
  const toJson: unknown = Reflect.get(value, 'toJSON')
  if (typeof toJson === 'function') return toTree(toJson.call(value), depth + 1)
  const members: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value)
  return new Map(
    members.filter(([, child]) => child !== undefined).map(([key, child]) => [String(key), toTree(child, depth + 1)]),
  )
}

async function readOne(source: ConfigSource, index: number, limits: Limits): Promise<Entry[]> {
  const name = source.name || `sources[${index}]`
  try {
    const tree = toTree(await withDeadline({ operation: 'the call', ...limits }, (signal) => source({ signal })), 0)
    if (!(tree instanceof Map)) throw new Error('it must resolve to an object of keys and values')
    const origin = { file: `${index} ${name}`, secret: source.secret === true, isLoose: true }
    return treeEntries(tree, origin, () => `source ${name}`, { separator: /(?<=[^_])__(?=[^_])/ })
  } catch (error) {
    limits.signal?.throwIfAborted()
    throw new KeelsonError(`The settings source "${name}" failed: ${messageOf(error)}`, {
      code: 'CONFIG_SOURCE_FAILED',
      kind: isKeelsonError(error) && error.kind === 'unavailable' ? 'unavailable' : 'internal',
      cause: error,
    })
  }
}

/** Asks the sources in turn, so that none is left running when one fails. A later source outranks an earlier one. */
export async function readCustomSources(sources: readonly ConfigSource[], limits: Limits): Promise<Entry[]> {
  const layers: Entry[][] = []
  for (const [index, source] of sources.entries()) {
    layers.push(await readOne(source, index, limits))
  }
  return layers.flat()
}
