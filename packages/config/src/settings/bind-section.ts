import { nearestName } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { bindTree, type Bound } from '../binding/bind-tree.js'
import type { Problem } from '../binding/conform.js'
import { describeSchema, propertyOf, type Shape } from '../binding/shapes.js'
import { getAnyCase, isBranch, textOf, type Tree } from '../values/tree.js'
import type { ConfigFault } from './config-error.js'
import { entriesUnder, type Entry } from './entries.js'
import { merge, type Merged } from './merge.js'

export interface BoundSection {
  value: unknown
  faults: ConfigFault[]
  warnings: ConfigFault[]
}

/** Shorter text turns up in a message by chance, as `5` does in "expected at most 50". */
const shortestSecret = 4

/** A schema's own message may quote the value that it refused. */
function redact(message: string, tree: Tree): string {
  if (isBranch(tree)) return [...tree.values()].reduce<string>(redact, message)
  const text = tree === null ? '' : textOf(tree).trim()
  if (text.length < shortestSecret) return message
  return message.replaceAll(text, '***').replaceAll(JSON.stringify(text).slice(1, -1), '***')
}

function toFault(root: Merged, { path, message, isOurs }: Problem): ConfigFault {
  let node = root
  for (const [index, segment] of path.entries()) {
    const child = node.children && getAnyCase(node.children, String(segment))
    if (!child) return { key: [node.key, ...path.slice(index).map(String)].filter(Boolean).join(':'), message }
    node = child
  }
  return { key: node.key, source: node.source?.(), message: isOurs ? message : redact(message, node.tree) }
}

/** At the root, a variable or argument counts only if the schema or a file knows its name. */
function relatedAtRoot(entries: readonly Entry[], shapes: readonly Shape[]): Entry[] {
  const freeForm = shapes.some(({ type, rest }) => type === 'any' || rest)
  const inFiles = new Set(entries.map(({ file, path }) => file && path[0]?.name.toLowerCase()))
  return entries.filter(({ file, path }) => {
    const name = path[0]?.name ?? ''
    return file ?? (shapes.some((shape) => propertyOf(shape, name)) || (freeForm && inFiles.has(name.toLowerCase())))
  })
}

/** A section that nothing sets is bound as empty, unless the schema has a default for it or does without it. */
function bindMissing(schema: StandardSchemaV1): Bound {
  const { shapes, hasDefault } = describeSchema(schema)
  const types = shapes().map(({ type }) => type)
  const empty = types.includes('object') || types.includes('any') ? new Map() : types.includes('array') ? [] : undefined
  const bound = bindTree(hasDefault ? undefined : empty, schema, {})
  if (bound.problems.length === 0) return bound
  const absent = bindTree(undefined, schema, {})
  return absent.problems.length === 0 ? absent : bound
}

/** A file's key that looks like a slip for the section that is missing. Numbered siblings such as db1 and db2 do not. */
function misspelledSection(entries: readonly Entry[], names: readonly string[]): ConfigFault[] {
  const parent = names.slice(0, -1)
  const wanted = names.at(-1) ?? ''
  const nameOf = ({ path }: Entry): string => path[parent.length]?.name ?? ''
  const slip = entriesUnder(entries, parent).find((entry) => {
    const name = nameOf(entry)
    if (!entry.file || name.length < 4 || /\d/.test(name + wanted)) return false
    return name.toLowerCase() !== wanted.toLowerCase() && nearestName(name, [wanted])
  })
  if (!slip) return []
  const key = [...parent, nameOf(slip)].join(':')
  return [{ key, source: slip.source(), message: `"${wanted}" is not set; did you mean it here?` }]
}

export function bindSection(entries: readonly Entry[], names: string[], schema: StandardSchemaV1): BoundSection {
  const shapes = describeSchema(schema).shapes()
  const key = names.join(':')
  const faults: ConfigFault[] = []
  const related = names.length > 0 ? entriesUnder(entries, names) : relatedAtRoot(entries, shapes)
  const cursors = related.map((entry) => ({ entry, depth: names.length }))
  const root = merge(cursors, shapes, key, faults) ?? { tree: null, key }
  const missing = root.tree === null && !(root.source && shapes.some(({ type }) => type === 'null'))
  const { value, problems, strayKeys } = missing ? bindMissing(schema) : bindTree(root.tree, schema, {})
  return {
    value,
    faults: [...faults, ...problems.map((problem) => toFault(root, problem))],
    warnings: missing ? misspelledSection(entries, names) : strayKeys.map((problem) => toFault(root, problem)),
  }
}
