import { sameName } from '../values/tree.js'
import { asPointer, listMark, type Entry } from './entries.js'
import { squash } from './names.js'

function startsWith({ path, isLoose }: Entry, names: readonly string[]): boolean {
  return names.every((name, index) => {
    const own = path[index]?.name
    return own !== undefined && (sameName(own, name) || (isLoose === true && squash(own) === squash(name)))
  })
}

const namesOf = ({ path }: Entry): string[] => path.map(({ name }) => name)

/** Whether an entry removes what the lower layers have at and below its key. */
const removes = ({ value, isBlank }: Entry): boolean => (value === null && !isBlank) || value === listMark

/** The entries at or below a path, without those that a `null` or a list above the path has removed. */
export function entriesUnder(entries: readonly Entry[], names: readonly string[]): Entry[] {
  let found: Entry[] = []
  for (const entry of entries) {
    const { length } = entry.path
    const pointer = length === names.length ? asPointer(entry) : undefined
    if (startsWith(entry, names)) found.push(entry)
    else if (pointer && startsWith(pointer, names)) found.push(pointer)
    else if (length < names.length && removes(entry) && startsWith(entry, names.slice(0, length))) {
      found = found.filter(({ file }) => file === entry.file)
    }
  }
  return found
}

/** `app.db` is a path too, unless a key is spelled with that dot. */
export function splitPath(entries: readonly Entry[], path: string): string[] {
  const names = path === '' ? [] : path.split(':')
  if (!path.includes('.') || entriesUnder(entries, names).some(({ file }) => file)) return names
  const dotted = path.split(/[:.]/)
  return entriesUnder(entries, dotted).length > 0 ? dotted : names
}

/** A login shell sets these. Each is also a likely name for a section. */
const shellVariables = new Set(['MAIL', 'USER', 'HOME', 'PATH', 'SHELL', 'EDITOR', 'DISPLAY', 'TERM'])

/** Without a schema to say otherwise, MAIL is not the section `mail`, and LOG_FILE does not set `log`. */
function isNamesake({ path, variable = '', isPointer }: Entry, asked: string): boolean {
  if (path.length > 1 || variable === asked) return false
  return shellVariables.has(variable) || (isPointer === true && variable === `${path[0]?.name}_FILE`)
}

/** Whether a value is left at or below a path once every `null` has had its effect. */
export function isSet(entries: readonly Entry[], path: string): boolean {
  let live: Entry[] = []
  for (const entry of entriesUnder(entries, splitPath(entries, path))) {
    if (entry.value !== null) {
      if (!isNamesake(entry, path)) live.push(entry)
      continue
    }
    const names = namesOf(entry)
    const isSpared = (lower: Entry): boolean =>
      entry.isBlank === true && (lower.path.length > names.length || typeof lower.value === 'symbol')
    live = live.filter((lower) => !startsWith(lower, names) || isSpared(lower))
  }
  return live.length > 0
}
