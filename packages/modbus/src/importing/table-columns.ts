import { parse } from 'csv-parse/sync'
import { invalidOptions } from '../errors.js'

/** The headings that each column is known by, in lower case without spaces or marks. The first that is there is taken. */
const headings = {
  address: [
    /^((modbus|register|reg|start|starting)+)?(address|addr|adresse)(dec|decimal|hex)?$/,
    /^(modbus)?(register|reg)(no|nr|number)?(dec|decimal|hex)?$/,
  ],
  name: [
    /^(signal|parameter|register|point|variable|tag)?name$/,
    /^(parameter|signal|bezeichnung|label)$/,
    /^(description|beschreibung|meaning)$/,
  ],
  type: [/^(data)?type$|^(daten)?typ$/, /^(data)?format$/],
  unit: [/^(\w*unit|units|einheit)$/],
  scale: [
    /^(scale|scaling|scalefactor|scalingfactor|factor|faktor|gain|multiplier|divisor|divider|resolution|skalierung)$/,
  ],
  // Vendors also head an address with "Offset", so this column is read only when it is named.
  offset: [],
  access: [/^(access|rw|readwrite|writable|writeable|zugriff)$/],
  table: [/^(table|registertype|functioncode|function|fc)$/],
  length: [/^(length|size|quantity|words|registers|numberofregisters|anzahl)$/],
  description: [/^(description|beschreibung)$/, /^(remarks?|comments?|notes?|bemerkung)$/],
} as const

export type Column = keyof typeof headings
export const columnNames = Object.keys(headings) as [Column, ...Column[]]

export interface TableRow {
  line: number
  cells: Partial<Record<Column, string>>
}

export interface ReadTable {
  /** The heading that each column was found under. */
  used: Partial<Record<Column, string>>
  /** The headings of the other columns that hold something. */
  unused: string[]
  rows: TableRow[]
}

type Given = Partial<Record<Column, string>>

export const plainHeading = (text: string): string => text.toLowerCase().replace(/[^\p{L}\d]/gu, '')

function candidatesFor(column: Column, cells: readonly string[], given: Given): number[] {
  const named = given[column]
  const indexes = (fits: (heading: string) => boolean): number[] =>
    cells.flatMap((cell, index) =>
      fits(plainHeading(cell)) || fits(plainHeading(cell.replace(/[([].*/s, ''))) ? [index] : [],
    )
  if (named !== undefined) {
    const exact = cells.flatMap((cell, index) => (plainHeading(cell) === plainHeading(named) ? [index] : []))
    return named === '' ? [] : exact
  }
  return (
    headings[column].map((pattern) => indexes((heading) => pattern.test(heading))).find((found) => found.length > 0) ??
    []
  )
}

interface Parsed {
  record: string[]
  info: { lines: number }
}

function parseWith(text: string, delimiter: string): { line: number; cells: string[] }[] {
  const options = { delimiter, info: true, relax_column_count: true, relax_quotes: true, record_delimiter: '\n' }
  try {
    return (parse(text, options) as unknown as Parsed[]).map(({ record, info }) => ({
      line: info.lines - (record.join('').split('\n').length - 1),
      cells: record.map((cell) =>
        cell
          .replace(/^="(.*)"$/s, '$1')
          .replace(/\s+/g, ' ')
          .trim(),
      ),
    }))
  } catch (error) {
    if (delimiter !== ',' || /[;\t]/.test(text)) return []
    throw invalidOptions(`The table is not valid CSV: ${(error as Error).message}`)
  }
}

/** Finds the delimiter and the heading row, which may stand below a title. Where several columns fit, it refuses. */
export function readTable(text: string, given: Given): ReadTable {
  const lines = text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n')
  const isHeading = (cells: string[]): boolean =>
    (['address', 'name'] as const).every((column) => candidatesFor(column, cells, given).length > 0)
  for (const delimiter of [',', ';', '\t', '|']) {
    const records = parseWith(lines, delimiter)
    const at = records.findIndex(({ cells }) => isHeading(cells))
    const heading = records[at]?.cells
    if (!heading) continue
    const indexes = columnNames.flatMap((column) => {
      const found = candidatesFor(column, heading, given)
      if (found.length > 1 || (found.length === 0 && given[column])) {
        const choices = (found.length > 1 ? found.map((index) => heading[index]) : heading).filter(Boolean)
        throw invalidOptions(`Name the column for "${column}". It could be: ${choices.join(', ')}`)
      }
      return found.map((index) => [column, index] as const)
    })
    const pick = (cells: string[]): TableRow['cells'] =>
      Object.fromEntries(indexes.map(([column, index]) => [column, cells[index] ?? '']))
    // A table that was copied from a PDF repeats its heading on each page.
    const rows = records.slice(at + 1).filter(({ cells }) => cells.some(Boolean) && !isHeading(cells))
    const unused = heading.flatMap((text, index) =>
      indexes.some(([, taken]) => taken === index) || !rows.some(({ cells }) => cells[index])
        ? []
        : [text || `column ${index + 1}`],
    )
    return { used: pick(heading), unused, rows: rows.map(({ line, cells }) => ({ line, cells: pick(cells) })) }
  }
  throw invalidOptions('No row has headings for an address and a name. Name those two columns')
}
