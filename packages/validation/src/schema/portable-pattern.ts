const piece = /\\.|\[(?:\\.|[^\]\\])*\]|./gs
const swapCase = (text: string): string =>
  text.replace(/[a-z]/gi, (letter) => (letter < 'a' ? letter.toLowerCase() : letter.toUpperCase()))

/** Under the `u` flag, only a character with a meaning may be escaped. */
function dropNeedlessEscapes(part: string): string {
  const isClass = part.length > 1 && part.startsWith('[')
  if (part === ']') return '\\]'
  const plain = part.replace(/\\(.)/gs, (escape, character: string) =>
    /[a-z\d^$\\.*+?()[\]{}|/]/i.test(character) || (isClass && character === '-') ? escape : character,
  )
  // Beside a class such as \w a hyphen is no range, and has to say so.
  return isClass ? plain.replace(/(?<=\\[dsw])-(?!\]$)|(?<![\\[^])-(?=\\[dsw])/gi, '\\-') : plain
}

function inBothCases(part: string): string {
  if (/^[a-z]$/i.test(part)) return `[${part}${swapCase(part)}]`
  if (!part.startsWith('[')) return part
  return part.replace(/\\.|[a-z]-[a-z]|[a-z]/gi, (item) => (item.startsWith('\\') ? item : item + swapCase(item)))
}

/** JSON Schema reads a pattern with the `u` flag and no other. Undefined when the meaning cannot be kept so. */
export function portablePattern({ source, flags }: RegExp): string | undefined {
  if (/[ms]/.test(flags) || (!/[uv]/.test(flags) && /\\(p|u\{)/i.test(source))) return undefined
  let parts = (source.match(piece) ?? []).map(dropNeedlessEscapes)
  if (flags.includes('i')) {
    const isBeyondSwapping = /[^ -~]|\\[pPkxuc1-9]|\(\?<[^=!]|\[[^\]]*([A-Z]-[a-z]|[ -@]-[A-Za-z]|[A-Za-z]-[{-~])/
    if (isBeyondSwapping.test(source)) return undefined
    parts = parts.map(inBothCases)
  }
  try {
    return new RegExp(parts.join(''), 'u').source
  } catch {
    return undefined
  }
}
