import { syntaxError } from './sql-errors.js'

export interface Token {
  /** A `word` may be a keyword. A `name` was bracketed or double-quoted, so it never is. */
  kind: 'word' | 'name' | 'string' | 'number' | 'parameter' | 'symbol' | 'end'
  text: string
  offset: number
}

/** Azure's limit for a filter or an action. */
const longestExpression = 1024

const unquote = (text: string): string => {
  const closing = text.slice(-1)
  return text.slice(1, -1).replaceAll(closing + closing, closing)
}

const patterns: readonly [Token['kind'], RegExp][] = [
  ['word', /[\p{L}_][\p{L}\p{Nd}_]*/uy],
  ['number', /\d+(?:\.\d+)?(?:e[+-]?\d+)?/iy],
  ['string', /'(?:[^']|'')*'(?!')/y],
  ['name', /\[(?:[^\]]|\]\])*\](?!\])|"(?:[^"]|"")+"(?!")/y],
  ['parameter', /@[\p{L}\p{Nd}_]+/uy],
  ['symbol', /<>|!=|<=|>=|[=<>+\-*/%(),.;]/y],
]

export function tokenize(source: string): Token[] {
  if (source.length > longestExpression) {
    throw syntaxError(longestExpression, `an expression may have at most ${longestExpression} characters`)
  }
  const tokens: Token[] = []
  let offset = 0
  while (offset < source.length) {
    if (/\s/.test(source.charAt(offset))) {
      offset++
      continue
    }
    const [kind, text] = scan(source, offset)
    tokens.push({ kind, text: kind === 'string' || kind === 'name' ? unquote(text) : text, offset })
    offset += text.length
  }
  return tokens
}

function scan(source: string, offset: number): [Token['kind'], string] {
  for (const [kind, pattern] of patterns) {
    pattern.lastIndex = offset
    const match = pattern.exec(source)
    if (match) return [kind, match[0]]
  }
  const character = source.charAt(offset)
  if (character === "'") throw syntaxError(offset, 'this string is never closed')
  if ('["'.includes(character)) throw syntaxError(offset, 'this name is never closed, or is empty in quotes')
  throw syntaxError(offset, `unexpected character ${JSON.stringify(character)}`)
}

/** A cursor over the tokens of one expression. */
export class TokenReader {
  readonly #tokens: Token[]
  readonly #end: Token
  #index = 0

  constructor(source: string) {
    this.#tokens = tokenize(source)
    this.#end = { kind: 'end', text: '', offset: source.length }
  }

  peek(ahead = 0): Token {
    return this.#tokens[this.#index + ahead] ?? this.#end
  }

  next(): Token {
    return this.#tokens[this.#index++] ?? this.#end
  }

  /** Whether a token is this symbol or upper-case keyword. */
  sees(text: string, ahead = 0): boolean {
    const token = this.peek(ahead)
    return (token.kind === 'word' || token.kind === 'symbol') && token.text.toUpperCase() === text
  }

  accept<Text extends string>(...choices: readonly Text[]): Text | undefined {
    const found = choices.find((choice) => this.sees(choice))
    if (found) this.#index++
    return found
  }

  expect(text: string): void {
    if (!this.accept(text)) this.fail(`"${text}"`)
  }

  fail(expected: string): never {
    const { kind, text, offset } = this.peek()
    throw syntaxError(offset, `expected ${expected}, but found ${kind === 'end' ? 'the end' : JSON.stringify(text)}`)
  }
}
