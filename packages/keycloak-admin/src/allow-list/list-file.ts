import { DocumentError, readText, type Fault } from '@keelson/config'
import type { CallOptions } from '@keelson/core'

interface Cell {
  text: string
  column: number
}

interface Row {
  content: string
  line: number
}

const address = /^[^\s\p{C}@<>()[\],;:"*\\]+@[^\s\p{C}@<>()[\],;:"'*\\.]+(\.[^\s\p{C}@<>()[\],;:"'*\\.]+)*$/u
const mailHeading = /^(.*[\s_-])?(e[\s_-]?)?mails?([\s_-]?ad+ress(es?|en)?)?$|^address(es)?$/i

const plainHeading = /^(primary[\s_-]?)?(e[\s_-]?)?mails?([\s_-]?ad+ress(es?|en)?)?$/i
/** These name somebody else's address, or one that nobody signs in with. */
const otherPerson = /manager|recovery|sponsor|supervisor|secondary|alternat|backup|assistant|emergency|parent|^new\b/i

/** Which column of a table holds the addresses. */
export interface ColumnOptions {
  /** The heading of the column with the addresses, in any letter case. Default: the one that is headed like `Email`. */
  column?: string
  /** Told which column of a table is read. */
  onColumn?: (heading: string) => void
}

/** `Email Address [Required]` and `Email (work)` are headings for addresses. */
const bare = (heading: string): string => heading.replace(/\s?(\[[^[\]]*\]|\([^()]*\)|[*:])$/, '').trim()

function fitsColumn(heading: string, column: string | undefined): boolean {
  if (column === undefined) return mailHeading.test(bare(heading))
  return [heading, bare(heading)].some((text) => text.toLowerCase() === column.trim().toLowerCase())
}

/** The index of the column to read, or -1. Among several that fit equally, it refuses. */
function chooseColumn(header: readonly Cell[], column: string | undefined, refuse: (message: string) => Error): number {
  const fitting = header.filter(({ text }) => fitsColumn(text, column))
  const own = fitting.filter(({ text }) => !otherPerson.test(text))
  const ranks =
    column === undefined
      ? [
          own.filter(({ text }) => plainHeading.test(bare(text))),
          own.filter(({ text }) => /mail/i.test(text)),
          own.length === fitting.length ? own : [],
        ]
      : [fitting]
  const [chosen, another] = ranks.find((cells) => cells.length > 0) ?? []
  if (chosen && !another) return header.indexOf(chosen)
  if (column !== undefined && !chosen) throw refuse(`no column is headed "${column}"`)
  if (fitting.length === 0) return -1
  const headings = fitting.map(({ text }) => `"${text}"`).join(', ')
  throw refuse(
    `it is not clear which column has the people's own addresses: ${headings}. Name one with --column (column)`,
  )
}

export const isAddress = (text: string): boolean => text.length <= 254 && address.test(text)

function cellsOf(line: string, separators: string): Cell[] {
  const cell = new RegExp(`(?:^|[${separators}])((?:"[^"]*"|[^${separators}])*)`, 'dg')
  // The space keeps an empty first cell from swallowing the separator after it.
  return [...` ${line}`.matchAll(cell)].map((match) => ({
    text: (match[1] ?? '').replaceAll('"', '').trim(),
    column: Math.max(1, match.indices?.[1]?.[0] ?? 1),
  }))
}

/** A pattern runs out of stack on a row of several million characters. */
const longestRow = 1_000_000
const quotedCell = /(?<=^|[,;\t])"[^"]*(?:""[^"]*){0,1000}"(?=[,;\t]|$)/gm
const comment = /(^|\s)#(\s.*)?$|^\s*"?#.*/

const headingsOf = (content: string): string[] =>
  content.includes('@') ? [] : cellsOf(content, ',;\t').flatMap(({ text }) => text || [])
const namesMail = (content: string, column?: string): boolean =>
  headingsOf(content).some((text) => fitsColumn(text, column))

/** The rows that hold something, without their comments. A quoted cell may span lines. */
function rowsOf(text: string, file: string): Row[] {
  const rows: Row[] = []
  let line = 1
  const joined = text
    .replace(/[\u200b\ufeff]/g, '')
    .replace(/\r\n?|\v/g, '\n')
    .replace(quotedCell, (cell) => cell.replaceAll('\n', '\v'))
  for (const row of joined.split('\n')) {
    if (row.length > longestRow) {
      const message = `this row is longer than the limit of ${longestRow} characters; put each address on its own line`
      throw new DocumentError([{ file, line, column: 1, message }], { code: 'CONFIG_LIMIT_EXCEEDED' })
    }
    // A spreadsheet's column of row numbers is often headed "#".
    const content = /^"?#"?[,;\t]/.test(row) && namesMail(row) ? row : row.replace(comment, '')
    if (!/^[\s,;"]*$|^"?sep=/i.test(content)) rows.push({ content, line })
    line += row.split('\v').length
  }
  return rows
}

/** Drops the titles above a header. They end before the first address, so nobody is dropped with them. */
function fromHeaderOn(rows: Row[], column: string | undefined): Row[] {
  const firstAddress = rows.findIndex(({ content }) => content.includes('@'))
  const headers = rows
    .slice(0, firstAddress < 0 ? undefined : firstAddress)
    .filter(({ content }) => namesMail(content, column))
  const header = headers.find(({ content }) => headingsOf(content).length > 1) ?? headers.at(-1)
  return header ? rows.slice(rows.indexOf(header)) : rows
}

/** Mail programs copy `Ann Lee <ann@example.com>`, and spreadsheets `mailto:` links. */
const addressesIn = (text: string): string[] =>
  (/^[^<>]*<([^<>]*)>$/.exec(text)?.[1] ?? text)
    .trim()
    .split(/[\s,;]+/)
    .map((part) => part.replace(/^mailto:/i, '').replace(/^'(.*)'$/, '$1'))

/**
 * The addresses in a list, in lower case and each once. Commas, semicolons, tabs or lines divide them. Under a header
 * with an email column, only that column counts. Throws a `DocumentError` with every entry that is no address.
 */
export function parseAllowList(text: string, options: ColumnOptions & { file?: string } = {}): string[] {
  const { file = 'allow-list', column: named, onColumn } = options
  const lines = fromHeaderOn(rowsOf(text, file), named)
  const first = lines[0]?.content ?? ''
  // A first line such as "ann.example.com" is a mistyped address, not a header.
  const header = /@|\w\.\w/.test(first) && !namesMail(first, named) ? [] : cellsOf(first, ',;\t')
  const mailColumn = chooseColumn(
    header,
    named,
    (message) => new DocumentError([{ file, line: lines[0]?.line ?? 1, column: 1, message }]),
  )
  const isTable = header.length > 1 && mailColumn >= 0
  if (isTable) onColumn?.(header[mailColumn]?.text ?? '')
  const separators = isTable ? [...',;\t'].filter((mark) => first.includes(mark)).join('') : ',;\t'
  const emails = new Set<string>()
  const faults: Fault[] = []
  for (const { content, line } of lines.slice(
    header.length > 0 && (isTable || mailColumn >= 0 || lines.length > 1) ? 1 : 0,
  )) {
    const cells = cellsOf(content, separators)
    const entries = (isTable ? cells.slice(mailColumn, mailColumn + 1) : cells).filter((cell) => cell.text !== '')
    if (isTable && entries.length === 0)
      faults.push({ file, line, column: 1, message: 'this row has no email address' })
    for (const { text, column } of entries) {
      const found = addressesIn(text)
      if (found.every(isAddress)) found.forEach((email) => emails.add(email.toLowerCase()))
      else faults.push({ file, line, column, message: `"${text.slice(0, 80)}" is not an email address` })
    }
  }
  if (faults.length > 0) throw new DocumentError(faults)
  return [...emails]
}

/** {@link parseAllowList} for a file in UTF-8, UTF-16 or Windows-1252. */
export async function readAllowList(file: string | URL, options: CallOptions & ColumnOptions = {}): Promise<string[]> {
  const { column, onColumn, ...call } = options
  return parseAllowList(await readText(file, call), { file: String(file), column, onColumn })
}
