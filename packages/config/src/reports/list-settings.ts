import type { Config } from '@keelson/core'
import { anything } from '../binding/shapes.js'
import { merge, type Merged } from '../settings/merge.js'
import { squash } from '../settings/names.js'
import { settingsOf } from '../settings/settings.js'
import { isBranch, maxDepth, textOf } from '../values/tree.js'
import { looksSecret } from './looks-secret.js'

/** A setting's value as text, and the source that it came from. */
export interface ListedSetting {
  /** Such as `s3:accessKey`. */
  key: string
  /** As text, or `***` for a secret. */
  value: string
  /** `file:line:column`, the variable, the argument, the further source, or `default` for a schema's. */
  source: string
}

/** Which further values to hide in a list of settings. */
export interface ListSettingsOptions {
  /** Masks the keys that match, besides those that are masked anyway. */
  mask?: RegExp
}

type Leaf = ListedSetting & { secret?: boolean }

function leavesOf({ tree, key, source, secret, children }: Merged): Leaf[] {
  if (children) return [...children.values()].flatMap(leavesOf)
  return tree === null || isBranch(tree) ? [] : [{ key, value: textOf(tree), source: source?.() ?? '', secret }]
}

/** The values at keys that no source sets. Below a key that one does set, a transform may have moved a secret. */
function defaultsOf(value: unknown, key: string, node: Merged | undefined, depth: number): Leaf[] {
  if (node && node.tree !== null && !node.children) return []
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') {
    return node?.children ? [] : [{ key, value: String(value), source: 'default' }]
  }
  if (typeof value !== 'object' || value === null || depth > maxDepth) return []
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return []
  return Object.entries(value).flatMap(([name, child]) => {
    const own = [...(node?.children ?? [])].find(([candidate]) => squash(candidate) === squash(name))?.[1]
    return defaultsOf(child, key ? `${key}:${name}` : name, own, depth + 1)
  })
}

/**
 * The settings in force, sorted by key: those of the sections that have been read, with their defaults, and whatever else
 * the files and further sources hold. A value is masked when its source, its key or its form says that it is a secret.
 */
export function listSettings(config: Config, { mask }: ListSettingsOptions = {}): ListedSetting[] {
  const { entries, sections } = settingsOf(config)
  const cursors = entries.filter(({ file, secret }) => file ?? secret).map((entry) => ({ entry, depth: 0 }))
  const unbound = merge(cursors, anything(), '', { faults: [], warnings: [], idle: new Set() })
  const isUnder = (key: string, parent: string): boolean =>
    parent === '' || `${squash(key)}:`.startsWith(`${squash(parent)}:`)
  const all = unbound ? leavesOf(unbound) : []
  const leaves = all.filter(({ key }) => ![...sections.keys()].some((section) => isUnder(key, section)))
  const defaults: Leaf[] = []
  for (const { root, value, strayKeys } of sections.values()) {
    leaves.push(...leavesOf(root).filter(({ key }) => !strayKeys.some((stray) => isUnder(key, stray))))
    defaults.push(...defaultsOf(value, root.key, root, 0))
  }

  const isSecret = ({ key, value, secret }: Leaf): boolean =>
    secret === true || looksSecret(key, value) || (mask !== undefined && key.search(mask) >= 0)
  // What a transform built from a secret passes for a default.
  const secrets = leaves.filter((leaf) => isSecret(leaf) && leaf.value !== '').map(({ value }) => value)
  for (const leaf of defaults) leaf.secret = secrets.some((text) => leaf.value.includes(text))
  return [...new Map([...defaults, ...leaves].map((leaf) => [squash(leaf.key), leaf])).values()]
    .map((leaf) => ({ key: leaf.key, value: isSecret(leaf) ? '***' : leaf.value, source: leaf.source }))
    .sort((a, b) => a.key.localeCompare(b.key, 'en', { numeric: true }))
}
