import { nearestName } from '@keelson/core'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { bindTree, type Bound } from '../binding/bind-tree.js'
import type { Problem } from '../binding/conform.js'
import { describeSettings, type Shape } from '../binding/shapes.js'
import { getAnyCase, isBranch, textOf, type Tree } from '../values/tree.js'
import type { ConfigFault } from './config-error.js'
import { asPointer, type Entry } from './entries.js'
import { merge, type Merged } from './merge.js'
import { findName, keysOf, variableFor } from './names.js'
import { nearMisses } from './near-misses.js'
import type { Findings } from './resolve-values.js'
import { entriesUnder } from './selection.js'
import type { Settings } from './settings.js'

export interface BoundSection extends Findings {
  names: readonly string[]
  shapes: readonly Shape[]
  root: Merged
  value: unknown
  /** The keys that the schema does not know. */
  strayKeys: string[]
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
  const known = keysOf(shapes)
  const isRelated = (entry: Entry | undefined): boolean => {
    const name = entry?.path[0]?.name
    if (name === undefined) return false
    return findName(known, name, entry?.isLoose) !== undefined || (freeForm && inFiles.has(name.toLowerCase()))
  }
  return entries.filter((entry) => entry.file ?? (isRelated(entry) || isRelated(asPointer(entry))))
}

const bind = (tree: Tree | undefined, schema: StandardSchemaV1): Bound => bindTree(tree, schema, {}, describeSettings)

/** A section that nothing sets is bound as empty, unless the schema has a default for it or does without it. */
function bindMissing(schema: StandardSchemaV1, isSwitchedOff: boolean): Bound {
  const { shapes, hasDefault } = describeSettings(schema)
  const off = isSwitchedOff ? bind(undefined, schema) : undefined
  if (off?.problems.length === 0) return off
  const types = shapes().map(({ type }) => type)
  const empty = types.includes('object') || types.includes('any') ? new Map() : types.includes('array') ? [] : undefined
  const bound = bind(hasDefault ? undefined : empty, schema)
  if (bound.problems.length === 0) return bound
  const absent = bind(undefined, schema)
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

/** The keys that a schema which cannot describe itself has dropped. Most often their letter case is not the schema's. */
function droppedKeys({ children }: Merged, value: unknown): ConfigFault[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return []
  return [...(children ?? [])].flatMap(([name, child]) => {
    if (name in value) return droppedKeys(child, Reflect.get(value, name))
    const message =
      'is not in the result; this schema has no JSON Schema, so a key must be spelled exactly as it has it'
    return [{ key: child.key, source: child.source?.(), message }]
  })
}

export function bindSection(
  { entries, unprefixed, naming }: Settings,
  names: string[],
  schema: StandardSchemaV1,
): BoundSection {
  const description = describeSettings(schema)
  const shapes = description.shapes()
  const key = names.join(':')
  const findings: Findings = { faults: [], warnings: [], idle: new Set() }
  const related = names.length > 0 ? entriesUnder(entries, names) : relatedAtRoot(entries, shapes)
  const cursors = related.map((entry) => ({ entry, depth: names.length }))
  const root = merge(cursors, shapes, key, findings) ?? { tree: null, key }
  const missing = root.tree === null && !(root.source && shapes.some(({ type }) => type === 'null'))
  const isSwitchedOff = related.at(-1)?.value === null && !related.at(-1)?.isBlank
  const { value, problems, strayKeys } = missing ? bindMissing(schema, isSwitchedOff) : bind(root.tree, schema)

  // A value that could not be read has its fault already, and the schema's would only repeat it.
  const unread = new Set(
    findings.faults.filter(({ message }) => !message.startsWith('duplicate')).map(({ key }) => key.toLowerCase()),
  )
  const refusals = problems
    .map((problem) => toFault(root, problem))
    .filter((fault) => !unread.has(fault.key.toLowerCase()))
    .map((fault) => (fault.source || !fault.key ? fault : { ...fault, variable: variableFor(fault.key, naming) }))
  const strays = strayKeys.map((problem) => toFault(root, problem))
  return {
    names,
    shapes,
    root,
    value,
    idle: findings.idle,
    strayKeys: strays.map(({ key }) => key),
    faults: [...findings.faults, ...refusals],
    warnings: [
      ...findings.warnings,
      ...(missing ? misspelledSection(entries, names) : strays),
      ...(description.isOpaque ? droppedKeys(root, value) : []),
      ...nearMisses(entries, unprefixed, { names, shapes, root }, naming),
    ],
  }
}
