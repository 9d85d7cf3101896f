import { anything, propertyOf, type Shape } from '../binding/shapes.js'
import type { Tree } from '../values/tree.js'
import type { ConfigFault } from './config-error.js'
import { asPointer, listMark, mapMark, type Cursor, type Segment } from './entries.js'
import { findName, keysOf } from './names.js'
import { resolveValues, type Findings } from './resolve-values.js'

/** A value that the layers agree on, and where it came from. */
export interface Merged {
  tree: Tree
  key: string
  source?: () => string
  secret?: boolean
  /** List items are keyed by their index in `tree`. */
  children?: Map<string, Merged>
}

interface Group {
  name: string
  cursors: Cursor[]
}

const isIndex = (name: string): boolean => /^\d+$/.test(name)
const isKnown = (shapes: readonly Shape[], name: string): boolean => shapes.some((shape) => propertyOf(shape, name))

function childShapes(shapes: readonly Shape[], name: string): readonly Shape[] {
  const found = shapes.flatMap((shape) => {
    const child = shape.type === 'array' ? shape.prefix?.[Number(name)] : propertyOf(shape, name)
    return (child ?? shape.rest)?.() ?? []
  })
  return found.length > 0 ? found : anything()
}

/** Drops what a later entry replaces. A value or a list replaces all before it; a map adds to a map. */
function surviving(cursors: readonly Cursor[]): Cursor[] {
  let kept: Cursor[] = []
  let isBranch = false
  for (const cursor of cursors) {
    const { path, value, isBlank } = cursor.entry
    const here = path.length === cursor.depth
    const scalar = here && typeof value !== 'symbol'
    // A heading with nothing under it leaves the lower layers alone.
    if (scalar && isBlank && isBranch) continue
    if (scalar || !isBranch || (here && value === listMark)) kept = []
    kept.push(cursor)
    isBranch = !scalar
  }
  return kept
}

function canHold(shapes: readonly Shape[], holds: Segment['holds']): boolean {
  return shapes.some(({ type }) => (holds === 'scalar' ? type !== 'object' && type !== 'array' : type === holds))
}

/** Whether the part of a key after a colon is a key or index of a free-form map's values, and not more of their name. */
function nests({ name, holds }: Segment, isLast: boolean, values: readonly Shape[]): boolean {
  return values.some((shape) => {
    if (propertyOf(shape, name)) return true
    if (!shape.rest || (shape.type === 'array' ? !isIndex(name) : !isLast || name.startsWith('//'))) return false
    return (
      !canHold(values, holds) ||
      (isLast &&
        canHold(
          shape.rest().filter(({ type }) => type !== 'any'),
          holds,
        ))
    )
  })
}

/** The next key of an entry. In a free-form map, `orders:read` is one name unless `read` is a key of the map's values. */
function nextKey({ entry: { path }, depth }: Cursor, shapes: readonly Shape[]): { name: string; depth: number } {
  let name = path[depth]?.name ?? ''
  let end = depth + 1
  // Data of no known shape keeps its keys, but a key that led into it is a path all the way.
  const isUnknown = depth > 0 && !path[depth]?.joined && shapes.every(({ type }) => type === 'any')
  const isFreeForm = isUnknown || shapes.some(({ type, rest }) => type === 'object' && rest)
  if (isKnown(shapes, name) || !isFreeForm) return { name, depth: end }
  const values = childShapes(shapes, name)
  for (let next = path[end]; next?.joined; next = path[++end]) {
    if (nests(next, !path[end + 1]?.joined, values)) break
    name += `:${next.name}`
  }
  return { name, depth: end }
}

/** Groups entries by key in any letter case. Only one file's own free-form keys may differ by case alone. */
function groupByKey(cursors: readonly Cursor[], shapes: readonly Shape[], parent: string, findings: Findings): Group[] {
  const groups: Group[] = []
  const byName = new Map<string, Group[]>()
  const freeForm = shapes.some(({ type, rest }) => type === 'any' || rest)
  for (const cursor of cursors) {
    let { entry } = cursor
    if (entry.path.length === cursor.depth) continue
    const { name: written, depth } = nextKey(cursor, shapes)
    let name = written
    if (entry.isLoose) {
      const known = [...keysOf(shapes), ...(freeForm ? groups.map((group) => group.name) : [])]
      const own = findName(known, written)
      const pointer = own === undefined && depth === entry.path.length ? asPointer(entry) : undefined
      const target = pointer && findName(known, pointer.path.at(-1)?.name ?? '')
      name = own ?? target ?? written
      if (pointer && target !== undefined) entry = pointer
      else if (pointer && freeForm) {
        const message = 'is taken as a key of its own; for its file to be read, declare the key in a settings file'
        findings.warnings.push({ key: parent ? `${parent}:${name}` : name, source: entry.source(), message })
      }
    }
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
  findings: Findings,
): Merged | undefined {
  const cursors = surviving(resolveValues(all, shapes, key, findings))
  const [first] = cursors
  if (!first) return undefined
  for (const fault of duplicatesIn(all, key)) findings.faults.push(fault)
  const { value, source, path, secret } = first.entry
  if (path.length === first.depth && typeof value !== 'symbol') return { tree: value, key, source, secret }

  const members = groupByKey(cursors, shapes, key, findings).flatMap(({ name, cursors }) => {
    const child = merge(cursors, childShapes(shapes, name), key ? `${key}:${name}` : name, findings)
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
