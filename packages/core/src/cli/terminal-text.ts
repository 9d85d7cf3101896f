// Control characters start escape sequences, and the bidirectional marks reorder what a reader sees.
const unsafe = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Spells out the characters that could steer a terminal, as `\u001b`. `multiline` keeps line feeds and tabs. */
export function printable(text: string, { multiline = false }: { multiline?: boolean } = {}): string {
  return text.replace(unsafe, (character) => (multiline && '\n\t'.includes(character) ? character : escape(character)))
}

/** Indented JSON and a line feed, safe for a terminal. A bigint becomes a string. */
export function formatJson(value: unknown): string {
  const json = JSON.stringify(value, (_key, item: unknown) => (typeof item === 'bigint' ? String(item) : item), 2)
  return `${printable(json, { multiline: true })}\n`
}

/** Aligned columns under a header, with every cell made {@link printable}. */
export function formatTable(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => printable(cell)))
  const widths = header.map((_, column) => lines.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0))
  const align = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')
  return lines.map((row) => `${align(row).trimEnd()}\n`).join('')
}
