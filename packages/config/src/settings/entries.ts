import type { Source } from '../documents/source.js'
import { DocumentError } from '../text/faults.js'
import { isBranch, maxDepth, type Scalar, type Tree } from '../values/tree.js'

export interface Segment {
  name: string
  /** Whether it followed a `:` inside one key of a file, where the colon may belong to a free-form name. */
  joined?: boolean
}

/** One thing that one source sets. A list or map has an entry of its own, ahead of those of its content. */
export interface Entry {
  path: readonly Segment[]
  value: Scalar | typeof listMark | typeof mapMark
  /** Absent for variables and arguments, most of which are meant for something else. */
  file?: string
  /** Whether the source holds secrets only, so that a listing masks the value. */
  secret?: boolean
  source: () => string
}

export const listMark = Symbol('list')
export const mapMark = Symbol('map')

export function fileEntries({ file, tree, locate }: Source): Entry[] {
  if (tree === null) return []
  if (!(tree instanceof Map)) {
    throw new DocumentError([{ ...locate([]), message: 'a settings file holds keys and values at its top level' }])
  }
  return treeEntries(tree, { file, secret: /(^|[./\\])secrets\.[^/\\]*$/i.test(file) }, (written) => {
    const { line, column } = locate(written, 'key')
    return `${file}:${line}:${column}`
  })
}

/** A key nests at each colon, and at each `separator`. */
export function treeEntries(
  tree: Tree,
  origin: Pick<Entry, 'file' | 'secret'>,
  sourceOf: (written: string[]) => string,
  separator?: RegExp,
): Entry[] {
  const entries: Entry[] = []
  const add = (node: Tree, path: Segment[], written: string[]): void => {
    const value = isBranch(node) ? (node instanceof Map ? mapMark : listMark) : node
    entries.push({ ...origin, path, value, source: () => sourceOf(written) })
    if (!isBranch(node)) return
    for (const [index, child] of node.entries()) {
      const key = String(index)
      const segments = (separator ? key.split(separator, maxDepth) : [key]).flatMap((part) =>
        part.split(':', maxDepth).map((name, position) => ({ name, joined: position > 0 })),
      )
      add(child, [...path, ...segments], [...written, key])
    }
  }
  add(tree, [], [])
  return entries
}

function textEntry(key: string, value: string, source: string): Entry {
  return { path: key.split(/__|:/, maxDepth).map((name) => ({ name })), value, source: () => source }
}

export function environmentEntries(env: Readonly<Record<string, string | undefined>>): Entry[] {
  return Object.entries(env).flatMap(([name, value]) =>
    value === undefined ? [] : [textEntry(name, value, `environment variable ${name}`)],
  )
}

/** Takes `--key=value`, `--key value`, `key=value`, `/key=value` and a bare `--key`, which means true. */
export function argumentEntries(argv: readonly string[]): Entry[] {
  const entries: Entry[] = []
  for (let index = 0; index < argv.length; index++) {
    const [, prefix = '', key, inline] = /^(--|\/)?([^-=][^=]*)(?:=(.*))?$/s.exec(argv[index] ?? '') ?? []
    if (key === undefined || (inline === undefined && prefix !== '--')) continue
    const next = argv[index + 1]
    // An unrelated flag, as in `--verbose s3:region=eu`, must not swallow the setting after it.
    const nextIsSetting = !/:|__/.test(key) && /^\/?\w+(:\w+)+=/.test(next ?? '')
    const takesNext = inline === undefined && next !== undefined && !next.startsWith('--') && !nextIsSetting
    if (takesNext) index++
    entries.push(textEntry(key, inline ?? (takesNext ? next : 'true'), `argument ${prefix}${key}`))
  }
  return entries
}

export function entriesUnder(entries: readonly Entry[], names: readonly string[]): Entry[] {
  const wanted = names.map((name) => name.toLowerCase())
  return entries.filter(({ path }) => wanted.every((name, index) => path[index]?.name.toLowerCase() === name))
}
