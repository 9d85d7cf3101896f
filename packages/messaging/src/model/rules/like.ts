/**
 * Compiles a LIKE pattern, whose `%` stops at a newline. Only the first character of `escapes` counts.
 * Bit n of the state means "the first n characters of the
 * pattern match", so the text is read once and nothing backtracks.
 */
export function compileLike(pattern: string, escapes: string): (text: string) => boolean {
  const [escape] = escapes
  const literals = new Map<string, bigint>()
  let wildcards = 0n
  let loops = 0n
  let last = 1n
  let escaped = false
  for (const character of pattern) {
    if (!escaped && character === escape) {
      escaped = true
      continue
    }
    if (!escaped && character === '%') loops |= last
    else if (!escaped && character === '_') wildcards |= last <<= 1n
    else literals.set(character, (literals.get(character) ?? 0n) | (last <<= 1n))
    escaped = false
  }
  return (text) => {
    let state = 1n
    for (const character of text) {
      state =
        ((state << 1n) & ((literals.get(character) ?? 0n) | wildcards)) | (character === '\n' ? 0n : state & loops)
      if (state === 0n) return false
    }
    return (state & last) !== 0n
  }
}
