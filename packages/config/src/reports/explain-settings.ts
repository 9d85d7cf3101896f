import type { Config } from '@keelson/core'
import type { BoundSection } from '../settings/bind-section.js'
import { findName, keysOf, squash, variableFor } from '../settings/names.js'
import { entriesUnder } from '../settings/selection.js'
import { findSettings, type Settings } from '../settings/settings.js'

/** The path that a word such as `url`, `tls.ca` or `ServiceBus:Enabled` names in a section, if its schema has that key. */
function pathIn({ names, shapes }: BoundSection, parts: readonly string[], isOwn: boolean): string[] | undefined {
  const isWhole = names.length > 0 && names.every((name, index) => squash(name) === squash(parts[index] ?? ''))
  const [first = '', ...rest] = isWhole && parts.length > names.length ? parts.slice(names.length) : isOwn ? parts : []
  const key = findName(keysOf(shapes), first, false)
  return key === undefined ? undefined : [...names, key, ...rest]
}

function describe({ entries, naming, sections }: Settings, path: readonly string[], section: string): string {
  const key = path.join(':')
  const line = `${key}, or the variable ${variableFor(key, naming)}`
  const own = entriesUnder(entries, path).at(-1)
  if (own) return `${line} (set by ${own.source()})`
  const tail = squash(path.slice(1).join(':'))
  const read = new Set([...sections.values()].map(({ names }) => squash(names[0] ?? '')))
  const misplaced = entries.findLast(({ path: [first, ...rest] }) => {
    return !read.has(squash(first?.name ?? '')) && squash(rest.map(({ name }) => name).join(':')) === tail
  })
  if (!misplaced || path[0] !== section) return `${line} (not set)`
  return `${line} (not set; ${misplaced.source()} is in "${misplaced.path[0]?.name}", but the section read is "${section}")`
}

/**
 * For an error that speaks of options which came from the settings: one line for each setting that `message` mentions,
 * with its key, its variable and its source. A bare name is looked for in `section`, which must have been read.
 */
export function explainSettings(config: Config, section: string, message: string): string[] {
  const settings = findSettings(config)
  if (!settings) return []
  const lines = (message.match(/[\w-]+(?:[.:][\w-]+)*/g) ?? []).flatMap((word) =>
    [...settings.sections].flatMap(([name, bound]) => {
      const path = pathIn(bound, word.split(/[.:]/), squash(name) === squash(section))
      return path ? [describe(settings, path, section)] : []
    }),
  )
  return [...new Set(lines)]
}
