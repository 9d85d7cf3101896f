type Note = (line: number, message: string) => void

const assignment = /[^\S\n]*(?:export[^\S\n]+)?([^\s=#'"]+?)[^\S\n]*(?:=|:(?=[^\S\n]))/y

/** A value ends at its first closing quote. Only if more text follows that is `\"` taken for an escaped one. */
const quotedValue = /[^\S\n]*(?:"([^"]*)"|"((?:[^"\\]|\\[^])*)"|'([^']*)'|`([^`]*)`)[^\S\n]*(?:#[^\n]*)?(?=\n|$)/y

const unexpanded = 'is not expanded: ${…} stays as written. Put it in single quotes if you mean that'

function matchAt(pattern: RegExp, text: string, offset: number): RegExpExecArray | null {
  pattern.lastIndex = offset
  return pattern.exec(text)
}

function restOfLine(text: string, offset: number): string {
  const end = text.indexOf('\n', offset)
  return text.slice(offset, end < 0 ? undefined : end)
}

/** `written` is all the text that the value took, and `doubt` says why it may not be what was meant. */
function readValue(text: string, offset: number): { value: string; written: string; doubt?: string } {
  const quoted = matchAt(quotedValue, text, offset)
  if (quoted) {
    const [written, double, escaped, single, backticks] = quoted
    const value = (double ?? escaped?.replaceAll('\\"', '"'))?.replaceAll('\\n', '\n')
    if (value === undefined) return { value: single ?? backticks ?? '', written }
    return { value, written, doubt: value.includes('${') ? unexpanded : undefined }
  }
  const written = restOfLine(text, offset)
  const [beforeComment = ''] = written.split('#', 1)
  const value = beforeComment.trim()
  if (/^["'`]/.test(value))
    return { value, written, doubt: 'has a quote that is not closed at its end, so the quotes are part of its value' }
  if (beforeComment !== written && !/\s$/.test(beforeComment))
    return { value, written, doubt: 'ends at "#", which starts a comment. Put the value in quotes to keep the rest' }
  return { value, written, doubt: value.includes('${') ? unexpanded : undefined }
}

/**
 * Node's `parseEnv` is not used, because it loses variables without a word: one that follows a line of spaces or a line
 * without `=`, for example. `note` hears of each line that is skipped or doubtful, and never gets a value.
 */
export function parseDotenv(source: string, note: Note): Record<string, string> {
  const text = source.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n')
  const variables = new Map<string, string>()
  for (let offset = 0, line = 1; offset < text.length; offset++, line++) {
    const [start, name] = matchAt(assignment, text, offset) ?? []
    if (start === undefined || name === undefined) {
      const skipped = restOfLine(text, offset)
      if (!/^\s*(#|$)/.test(skipped)) note(line, 'is not NAME=value, and is skipped')
      offset += skipped.length
      continue
    }
    const { value, written, doubt } = readValue(text, offset + start.length)
    if (doubt) note(line, `${name} ${doubt}`)
    variables.set(name, value)
    offset += start.length + written.length
    line += written.split('\n').length - 1
  }
  return Object.fromEntries(variables)
}
