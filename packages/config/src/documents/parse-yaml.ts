import { isAlias, isScalar, isSeq, type Alias, type ParsedNode, type YAMLMap } from 'yaml'
import { DocumentError, limitError, type Fault } from '../text/faults.js'
import type { PositionAt } from '../text/positions.js'
import { isBranch, maxDepth, spelled, textOf, type Scalar, type Tree } from '../values/tree.js'
import { depthError, duplicateKey, type Parsed, type Place } from './syntax.js'
import { composeYaml } from './yaml-syntax.js'

const maxAliasedValues = 100_000

interface Read {
  tree: Tree
  place: Place
}

function scalarOf(value: unknown, source: string): Scalar {
  if (typeof value === 'number' || typeof value === 'boolean') return spelled(value, source)
  return value === null ? null : source
}

/** Turns the syntax tree into data: it resolves aliases and merge keys, and checks keys and limits. */
class YamlReader {
  readonly faults: Fault[] = []
  readonly #anchors = new Map<string, Read>()
  readonly #at: PositionAt
  #aliasedValues = 0

  constructor(at: PositionAt) {
    this.#at = at
  }

  read(node: ParsedNode | null, depth: number): Read {
    if (!node) return { tree: null, place: {} }
    if (isAlias(node)) return this.#readAlias(node, depth)
    const value = node.range[0]
    if (!isScalar(node) && depth >= maxDepth) throw depthError(this.#at(value))
    // Unset while its own content is read, so that nothing can contain itself.
    if (node.anchor) this.#anchors.delete(node.anchor)
    let read: Read
    if (isScalar(node)) {
      read = { tree: scalarOf(node.value, node.source), place: { value } }
    } else if (isSeq(node)) {
      const items = node.items.map((item) => this.read(item, depth + 1))
      const children = new Map(items.map(({ place }, index) => [String(index), place]))
      read = { tree: items.map(({ tree }) => tree), place: { value, children } }
    } else {
      read = this.#readMap(node, depth)
    }
    if (node.anchor) this.#anchors.set(node.anchor, read)
    return read
  }

  #readAlias({ source, range: [offset] }: Alias.Parsed, depth: number): Read {
    const anchored = this.#anchors.get(source)
    if (!anchored) {
      this.#fault(offset, 'no anchor of this name ends before this alias; put a value that starts with "*" in quotes')
      return { tree: null, place: {} }
    }
    this.#count(anchored.tree, depth, offset)
    return { tree: anchored.tree, place: { ...anchored.place, value: offset } }
  }

  #count(tree: Tree, depth: number, offset: number): void {
    if (++this.#aliasedValues > maxAliasedValues) {
      throw limitError(this.#at(offset), `aliases expand to more than the limit of ${maxAliasedValues} values`)
    }
    if (!isBranch(tree)) return
    if (depth >= maxDepth) throw depthError(this.#at(offset))
    for (const child of tree.values()) this.#count(child, depth + 1, offset)
  }

  #readMap(node: YAMLMap.Parsed, depth: number): Read {
    const tree = new Map<string, Tree>()
    const children = new Map<string, Place>()
    const keyOffsets = new Map<string, number>()
    for (const pair of node.items) {
      const offset = pair.key.range[0]
      const name = this.read(pair.key, depth + 1).tree
      const child = this.read(pair.value, depth + 1)
      if (isBranch(name)) {
        this.#fault(offset, 'a key must be plain text; put a value that starts with "{" or "[" in quotes')
        continue
      }
      const key = isScalar(pair.key) ? pair.key.source : textOf(name)
      if (key === '<<' && isScalar(pair.key) && pair.key.type === 'PLAIN') {
        this.#merge(child, tree, children, offset)
        continue
      }
      const first = keyOffsets.get(key)
      if (first === undefined) keyOffsets.set(key, offset)
      else this.#fault(offset, duplicateKey(key, this.#at(first)))
      tree.set(key, child.tree)
      const { value, children: nested } = child.place
      children.set(key, { key: offset, value: nested ? undefined : value, children: nested })
    }
    return { tree, place: { value: node.range[0], children } }
  }

  #merge(merged: Read, tree: Map<string, Tree>, children: Map<string, Place>, offset: number): void {
    if (Array.isArray(merged.tree)) {
      merged.tree.forEach((item, index) => {
        this.#merge({ tree: item, place: merged.place.children?.get(String(index)) ?? {} }, tree, children, offset)
      })
      return
    }
    if (!(merged.tree instanceof Map)) return this.#fault(offset, '"<<" takes a map or a list of maps')
    for (const [key, value] of merged.tree) {
      if (tree.has(key)) continue
      tree.set(key, value)
      children.set(key, merged.place.children?.get(key) ?? {})
    }
  }

  #fault(offset: number, message: string): void {
    this.faults.push({ ...this.#at(offset), message })
  }
}

export function parseYaml(text: string, at: PositionAt): Parsed {
  const reader = new YamlReader(at)
  const { tree, place } = reader.read(composeYaml(text, at), 0)
  if (reader.faults.length > 0) throw new DocumentError(reader.faults)
  return { tree, places: () => place }
}
