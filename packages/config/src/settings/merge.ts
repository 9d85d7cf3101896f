import { anything, propertyOf, type Shape } from '../binding/shapes.js'
import type { Tree } from '../values/tree.js'
import type { ConfigFault } from './config-error.js'
import { listMark, mapMark, type Entry } from './entries.js'

/** A value that the layers agree on, and where it came from. */
export interface Merged {
  tree: Tree
  key: string
  source?: () => string
  /** List items are keyed by their index in `tree`. */
  children?: Map<string, Merged>
}

/** An entry, and how many of its segments have been used. */
export interface Cursor {
  entry: Entry
  depth: number
}

interface Group {
  name: string
  cursors: Cursor[]
}

const isIndex = (name: string): boolean => /^\d+$/.test(name)
const isContainer = ({ type }: Shape): boolean => type === 'object' || type === 'array'
const isKnown = (shapes: readonly Shape[], name: string): boolean => shapes.some((shape) => propertyOf(shape, name))

function childShapes(shapes: readonly Shape[], name: string): readonly Shape[] {
  const found = shapes.flatMap((shape) => {
    const child = shape.type === 'array' ? shape.prefix?.[Number(name)] : propertyOf(shape, name)
    return (child ?? shape.rest)?.() ?? []
  })
  return found.length > 0 ? found : anything()
}

/** Drops what a later entry replaces. A value or a list replaces all before it; a map adds to a map. */
function surviving(cursors: readonly Cursor[], shapes: readonly Shape[]): Cursor[] {
  const wantsMap =
    shapes.some(({ type }) => type === 'object') && shapes.every((s) => isContainer(s) || s.type === 'null')
  let kept: Cursor[] = []
  let isBranch = false
  for (const cursor of cursors) {
    const { path, value, file } = cursor.entry
    const here = path.length === cursor.depth
    const scalar = here && typeof value !== 'symbol'
    // A variable such as VAULT=/opt/vault only shares its name with a section.
    if (scalar && !file && path.length === 1 && wantsMap) continue
    // A heading with nothing under it leaves the lower layers alone.
    if (scalar && value === null && isBranch) continue
    if (scalar || !isBranch || (here && value === listMark)) kept = []
    kept.push(cursor)
    isBranch = !scalar
  }
  return kept
}

/** The next key of an entry. In a free-form map, `orders:read` is one name unless `read` is a key of the map's values. */
function nextKey({ entry: { path }, depth }: Cursor, shapes: readonly Shape[]): { name: string; depth: number } {
  let name = path[depth]?.name ?? ''
  let end = depth + 1
  if (isKnown(shapes, name) || !shapes.some(({ type, rest }) => type === 'object' && rest)) return { name, depth: end }
  const values = childShapes(shapes, name)
  for (let next = path[end]; next?.joined; next = path[++end]) {
    const segment = next.name
    const isLast = end === path.length - 1
    const nests = values.some((shape) =>
      shape.type === 'array' ? isIndex(segment) : (propertyOf(shape, segment) ?? (shape.rest && isLast)),
    )
    if (nests) break
    name += `:${segment}`
  }
  return { name, depth: end }
}

/** Groups entries by key in any letter case. Only one file's own free-form keys may differ by case alone. */
function groupByKey(cursors: readonly Cursor[], shapes: readonly Shape[]): Group[] {
  const groups: Group[] = []
  const byName = new Map<string, Group[]>()
  const freeForm = shapes.some(({ type, rest }) => type === 'any' || rest)
  for (const cursor of cursors) {
    const { entry } = cursor
    if (entry.path.length === cursor.depth) continue
    const { name, depth } = nextKey(cursor, shapes)
    const similar = byName.get(name.toLowerCase()) ?? []
    const keepsCase = entry.file !== undefined && freeForm && !isKnown(shapes, name)
    let group =
      similar.find((candidate) => candidate.name === name) ??
      similar.find((candidate) => !keepsCase || candidate.cursors.at(-1)?.entry.file !== entry.file)
    if (!group) {
      groups.push((group = { name, cursors: [] }))
      byName.set(name.toLowerCase(), [...similar, group])
    }
    group.cursors.push({ entry, depth })
  }
  return groups
}

function duplicatesIn(cursors: readonly Cursor[], key: string): ConfigFault[] {
  const own = cursors.filter(({ entry, depth }) => entry.file && entry.path.length === depth && entry.value !== mapMark)
  return own.flatMap(({ entry }, index) => {
    const previous = own[index - 1]?.entry
    if (!previous || previous.file !== entry.file) return []
    return [{ key, source: entry.source(), message: `duplicate key, first set at ${previous.source()}` }]
  })
}

/** Merges entries, lowest layer first, into one tree. The shapes tell lists, sections and free-form maps apart. */
export function merge(
  all: readonly Cursor[],
  shapes: readonly Shape[],
  key: string,
  faults: ConfigFault[],
): Merged | undefined {
  const cursors = surviving(all, shapes)
  const [first] = cursors
  if (!first) return undefined
  for (const fault of duplicatesIn(all, key)) faults.push(fault)
  const { value, source, path } = first.entry
  if (path.length === first.depth && typeof value !== 'symbol') return { tree: value, key, source }

  const members = groupByKey(cursors, shapes).flatMap(({ name, cursors }) => {
    const child = merge(cursors, childShapes(shapes, name), key ? `${key}:${name}` : name, faults)
    return child ? [[name, child] as const] : []
  })
  const types = shapes.map(({ type }) => type)
  const writtenAsList = path.length === first.depth && value === listMark
  const wantsList = types.includes('array') && (members.length > 0 || !types.includes('object'))
  if ((writtenAsList || wantsList) && members.every(([name]) => isIndex(name))) {
    const items = members.sort(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item)
    const children = new Map(items.map((item, index) => [String(index), item]))
    return { tree: items.map(({ tree }) => tree), key, source, children }
  }
  return { tree: new Map(members.map(([name, { tree }]) => [name, tree])), key, source, children: new Map(members) }
}
