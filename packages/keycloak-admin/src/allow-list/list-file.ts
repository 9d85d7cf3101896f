import { DocumentError, readText, type Fault } from '@keelson/config'
import type { CallOptions } from '@keelson/core'

interface Cell {
  text: string
  column: number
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
  const lines = text
    .replace(/[\u200b\ufeff]/g, '')
    .split(/\r\n?|\n/)
    .map((content, index) => ({ content: content.replace(/(^|\s)#(\s.*)?$|^\s*"?#.*/, ''), line: index + 1 }))
    .filter(({ content }) => !/^[\s,;"]*$|^"?sep=/i.test(content))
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
