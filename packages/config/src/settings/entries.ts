import type { Source } from '../documents/source.js'
import { DocumentError } from '../text/faults.js'
import { isBranch, maxDepth, type Scalar, type Tree } from '../values/tree.js'

export interface Segment {
  name: string
  /** Whether it followed a `:` inside one key of a file, where the colon may belong to a free-form name. */
  joined?: boolean
  /** What the whole of that key holds. */
  holds?: 'object' | 'array' | 'scalar'
}

/** One thing that one source sets. A list or map has an entry of its own, ahead of those of its content. */
export interface Entry {
  path: readonly Segment[]
  value: Scalar | typeof listMark | typeof mapMark
  /** Absent for variables and arguments, most of which are meant for something else. */
  file?: string
  /** Whether the source holds secrets only, so that a listing masks the value. */
  secret?: boolean
  /** The variable that it came from. */
  variable?: string
  /** Whether its names also match with other separators between their words, as `MY_DB` matches `my-db`. */
  isLoose?: boolean
  /** Whether the value is the path of a file that holds the real one. */
  isPointer?: boolean
  /** Whether a null is a YAML key with nothing after it, and not the word. */
  isBlank?: boolean
  source: () => string
}

/** An entry, and how many of its segments have been used. */
export interface Cursor {
  entry: Entry
  depth: number
}

export const listMark = Symbol('list')
export const mapMark = Symbol('map')

export function fileEntries({ file, tree, locate, isBlank }: Source): Entry[] {
  if (tree === null) return []
  if (!(tree instanceof Map)) {
    throw new DocumentError([{ ...locate([]), message: 'a settings file holds keys and values at its top level' }])
  }
  const sourceOf = (written: string[]): string => {
    const { line, column } = locate(written, 'key')
    return `${file}:${line}:${column}`
  }
  return treeEntries(tree, { file, secret: /secret[^/\\]*$/i.test(file) }, sourceOf, { isBlank })
}

/** A key nests at each colon, and at each `separator`. */
export function treeEntries(
  tree: Tree,
  origin: Pick<Entry, 'file' | 'secret' | 'variable' | 'isLoose'>,
  sourceOf: (written: string[]) => string,
  { separator, isBlank }: { separator?: RegExp; isBlank?: (written: string[]) => boolean } = {},
): Entry[] {
  const entries: Entry[] = []
  const add = (node: Tree, path: Segment[], written: string[]): void => {
    const value = isBranch(node) ? (node instanceof Map ? mapMark : listMark) : node
    entries.push({
      ...origin,
      path,
      value,
      isPointer: false,
      isBlank: node === null && isBlank?.(written),
      source: () => sourceOf(written),
    })
    if (!isBranch(node)) return
    for (const [index, child] of node.entries()) {
      const key = String(index)
      const holds = isBranch(child) ? (child instanceof Map ? 'object' : 'array') : 'scalar'
      const segments = (separator ? key.split(separator, maxDepth) : [key]).flatMap((part) =>
        part.split(':', maxDepth).map((name, position): Segment => ({ name, joined: position > 0, holds })),
      )
      add(child, [...path, ...segments], [...written, key])
    }
  }
  add(tree, [], [])
  return entries
}

export function textEntry(key: string, value: string, source: string): Entry {
  return { path: key.split(/__|:/, maxDepth).map((name) => ({ name })), value, isLoose: true, source: () => source }
}

/** A key with dots and no other separator, such as `db.host`, is a path as well as a name. */
export function flatEntries(key: string, value: string, source: string): Entry[] {
  const keys = key.includes('.') && !/__|:/.test(key) ? [key, key.replaceAll('.', ':')] : [key]
  return keys.map((spelling) => textEntry(spelling, value, source))
}

export const fileSuffix = /(?<=[^_])_FILE$/

/** A variable `X_FILE` as an entry for `X`. Only the schema can say which of the two is meant. */
export function asPointer(entry: Entry): Entry | undefined {
  const last = entry.path.at(-1)?.name ?? ''
  if (!entry.variable || entry.isPointer || !fileSuffix.test(last)) return undefined
  return { ...entry, path: [...entry.path.slice(0, -1), { name: last.replace(fileSuffix, '') }], isPointer: true }
}
