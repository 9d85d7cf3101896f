import { messageOf } from '@keelson/core'
import type { Shape } from '../binding/shapes.js'
import { readSecretFile } from '../sources/secret-files.js'
import { textOf } from '../values/tree.js'
import type { ConfigFault } from './config-error.js'
import { treeEntries, type Cursor, type Entry } from './entries.js'
import { readEveryday } from './everyday-values.js'

/** What binding a section has to say besides its value. */
export interface Findings {
  faults: ConfigFault[]
  warnings: ConfigFault[]
  /** Entries that turned out to set nothing. */
  idle: Set<Entry>
}

const isValue = ({ entry, depth }: Cursor): boolean => entry.path.length === depth && typeof entry.value !== 'symbol'

export function wantsMap(shapes: readonly Shape[]): boolean {
  const types = shapes.map(({ type }) => type)
  return types.includes('object') && types.every((type) => type === 'object' || type === 'array' || type === 'null')
}

/** Replaces the path in an `X_FILE` variable with the file's text. */
function follow(entry: Entry, later: readonly Cursor[], key: string, findings: Findings): Entry | undefined {
  const source = entry.source()
  const rival = later.findLast((cursor) => isValue(cursor) && cursor.entry.value !== '')
  if (rival) {
    findings.warnings.push({ key, source, message: `the file is not read, since ${rival.entry.source()} is set too` })
    return undefined
  }
  try {
    return { ...entry, value: readSecretFile(typeof entry.value === 'string' ? entry.value : ''), secret: true }
  } catch (error) {
    findings.faults.push({ key, source, message: messageOf(error) })
    return undefined
  }
}

/** Reads each value at one key as the schema there asks. A list or JSON in one text becomes the entries of its parts. */
export function resolveValues(
  all: readonly Cursor[],
  shapes: readonly Shape[],
  key: string,
  findings: Findings,
): Cursor[] {
  return all.flatMap((cursor, index) => {
    if (!isValue(cursor)) return [cursor]
    const { depth, entry: written } = cursor
    // A variable such as VAULT=/opt/vault or LOG_FILE only shares its name with a section.
    const isNamesake = !written.file && written.path.length === 1 && wantsMap(shapes)
    const skip = (): [] => (findings.idle.add(written), [])
    if (written.isPointer && (isNamesake || written.value === '')) return skip()
    const entry = written.isPointer ? follow(written, all.slice(index + 1), key, findings) : written
    if (!entry || typeof entry.value === 'symbol') return []
    if (isNamesake && !/^\s*[{[]/.test(textOf(entry.value))) return skip()

    const reading = readEveryday(entry.value, shapes, key)
    if (reading === 'as written') return isNamesake ? skip() : [{ entry, depth }]
    if (reading === 'unset') return skip()
    if ('tree' in reading) {
      const parts = treeEntries(reading.tree, entry, entry.source)
      return parts.map((part) => ({ entry: { ...part, path: [...entry.path, ...part.path] }, depth }))
    }
    if (isNamesake) return skip()
    // A value that a higher layer replaces is no fault.
    if (index === all.length - 1) findings.faults.push({ key, source: entry.source(), message: reading.fault })
    return [{ entry, depth }]
  })
}
