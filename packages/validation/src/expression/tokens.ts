export interface Token {
  kind: 'string' | 'number' | 'name' | 'symbol' | 'end'
  /** For a string, its value. */
  text: string
  position: number
}

export class ExpressionSyntaxError extends Error {
  constructor(fault: string, position: number) {
    super(`${fault} at character ${position + 1}`)
  }
}

const token =
  /(\s+)|('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(\d+(?:\.\d+)?(?:e[+-]?\d+)?)[dflm]?|([\p{L}_][\p{L}\d_]*)|(&&|\|\||[=!<>]=|[-+*/%<>!?:.,()[\]])/iuy
const escapes: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', 0: '\0', '\\': '\\', "'": "'", '"': '"' }

function unquote(literal: string, position: number): string {
  return literal
    .slice(1, -1)
    .replace(/\\(?:u([\da-fA-F]{4})|(.))/g, (sequence, hex: string | undefined, character: string) => {
      const meaning = hex ? String.fromCharCode(parseInt(hex, 16)) : escapes[character]
      if (meaning === undefined)
        throw new ExpressionSyntaxError(`The escape ${sequence} is unknown, in the text`, position)
      return meaning
    })
}

export function tokenize(source: string): Token[] {
  const tokens: Token[] = []
  for (let position = 0; position < source.length; position = token.lastIndex) {
    token.lastIndex = position
    const [matched, , string, number, name, symbol] = token.exec(source) ?? []
    const first = source[position] ?? ''
    if (!matched) {
      const fault =
        first === '='
          ? 'An expression cannot assign: write == to compare,'
          : `'"`.includes(first)
            ? 'A text is not closed'
            : `Unexpected ${JSON.stringify(first)}`
      throw new ExpressionSyntaxError(fault, position)
    }
    if (string) tokens.push({ kind: 'string', text: unquote(string, position), position })
    else if (number) tokens.push({ kind: 'number', text: number, position })
    else if (name) tokens.push({ kind: 'name', text: name, position })
    else if (symbol) tokens.push({ kind: 'symbol', text: symbol, position })
  }
  return tokens
}
