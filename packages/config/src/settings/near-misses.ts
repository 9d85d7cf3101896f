import { anything, propertyOf, type Shape } from '../binding/shapes.js'
import type { ConfigFault } from './config-error.js'
import type { Entry } from './entries.js'
import type { Merged } from './merge.js'
import { keysOf, variableFor, type Naming } from './names.js'
import { wantsMap } from './resolve-values.js'
import { entriesUnder } from './selection.js'

const letters = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')

/** The keys that spell `text` when they are run together, among those that the schema or a source knows. */
function keysSpelling(text: string, shapes: readonly Shape[], node: Merged | undefined): string[] | undefined {
  if (text === '' || text === 'file') return wantsMap(shapes) ? undefined : []
  const isFreeForm = shapes.some(({ rest, type }) => rest ?? type === 'any')
  for (const key of [...keysOf(shapes), ...(isFreeForm ? (node?.children?.keys() ?? []) : [])]) {
    const own = letters(key)
    if (own === '' || !text.startsWith(own)) continue
    const childShapes = shapes.flatMap((shape) => (propertyOf(shape, key) ?? shape.rest ?? anything)())
    const child = [...(node?.children ?? [])].find(([name]) => letters(name) === own)?.[1]
    const rest = keysSpelling(text.slice(own.length), childShapes, child)
    if (rest) return [key, ...rest]
  }
  return undefined
}

interface Section {
  names: readonly string[]
  shapes: readonly Shape[]
  root: Merged
}

/** Variables such as DB_HOST, which name a key of the section but do not set it. Kubernetes makes such names too. */
export function nearMisses(
  entries: readonly Entry[],
  unprefixed: readonly Entry[],
  { names, shapes, root }: Section,
  naming: Naming,
): ConfigFault[] {
  const start = letters(names.join(''))
  return [...entries, ...unprefixed].flatMap((entry) => {
    const written = entry.path.map(({ name }) => name).join('_')
    const text = letters(written)
    if (entry.file || !entry.isLoose || entry.value === '' || !written.includes('_') || !text.startsWith(start))
      return []
    const keys = keysSpelling(text.slice(start.length), shapes, root)
    const path = keys && [...names, ...keys]
    // A variable or argument that does set the key is either this one, or shows that its author knows the form.
    if (!path?.length || entriesUnder(entries, path).some(({ file }) => !file)) return []
    const key = path.join(':')
    const suffix = letters(path.join('')) === text ? '' : '_FILE'
    const right = entry.variable ? variableFor(key, naming) + suffix : path.join('__')
    return [{ key, source: entry.source(), message: `is not set by this name; write ${right}` }]
  })
}
