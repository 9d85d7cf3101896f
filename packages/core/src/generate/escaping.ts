// Control characters, line separators, and the bidirectional marks that make source read differently from how it runs.
const invisible = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu
const lineBreak = /\r\n|[\n\r\u0085\u2028\u2029]/

const spellOut = (text: string): string =>
  text.replace(invisible, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)

/** A single-quoted JavaScript string whose value is `text`. */
export function stringLiteral(text: string): string {
  return `'${spellOut(text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n'))}'`
}

/** A doc comment, without a final line feed. The text cannot end it, or become a tag such as `@deprecated`. */
export function docComment(text: string, indent = ''): string {
  const lines = text
    .trim()
    .split(lineBreak)
    .map((line) =>
      spellOut(line.replaceAll('\t', ' ').trimEnd())
        .replaceAll('*/', '*\\/')
        // The compiler takes `\@internal` for a tag too, and would strip the declaration.
        .replace(/(?<!\w)@|@(?=internal|ts-|jsx)/g, '&#64;'),
    )
  if (lines.length === 1) return `${indent}/** ${lines.join('')} */`
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'].map((line) => indent + line).join('\n')
}

/** One line of Markdown that shows `text` as it is, in a paragraph, heading or table cell. */
export function markdownText(text: string): string {
  return spellOut(text.replace(/[\s\u0085]+/g, ' ').trim())
    .replace(/[\\`*_[\]<>|&~#${}]/g, '\\$&')
    .replace(/^[-+=]/, '\\$&')
    .replace(/^(\d+)([.)])(?= |$)/, '$1\\$2')
}

/** A table, without a final line feed. Cells are Markdown already: pass users' text through {@link markdownText}. */
export function markdownTable(header: readonly string[], rows: readonly (readonly string[])[]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}
