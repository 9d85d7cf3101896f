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
const namesMail = (content: string): boolean => headingsOf(content).some((text) => mailHeading.test(text))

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
function fromHeaderOn(rows: Row[]): Row[] {
  const firstAddress = rows.findIndex(({ content }) => content.includes('@'))
  const headers = rows.slice(0, firstAddress < 0 ? undefined : firstAddress).filter(({ content }) => namesMail(content))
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
export function parseAllowList(text: string, { file = 'allow-list' }: { file?: string } = {}): string[] {
  const lines = fromHeaderOn(rowsOf(text, file))
  const first = lines[0]?.content ?? ''
  // A first line such as "ann.example.com" is a mistyped address, not a header.
  const header = /@|\w\.\w/.test(first) ? [] : cellsOf(first, ',;\t')
  const mailColumn = header.findIndex((cell) => mailHeading.test(cell.text))
  const isTable = header.length > 1 && mailColumn >= 0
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
export async function readAllowList(file: string | URL, options: CallOptions = {}): Promise<string[]> {
  return parseAllowList(await readText(file, options), { file: String(file) })
}
