import { Composer, isScalar, Lexer, Parser, type CST, type ParsedNode, type YAMLError } from 'yaml'
import { DocumentError } from '../text/faults.js'
import type { PositionAt } from '../text/positions.js'
import { maxDepth } from '../values/tree.js'
import { depthError } from './syntax.js'

const problems: Readonly<Record<string, string>> = {
  TAG_RESOLVE_FAILED: 'unknown tag; put a value that starts with "!" in quotes',
  BAD_DQ_ESCAPE: 'unknown escape; write a backslash as \\\\, or use single quotes',
  BAD_SCALAR_START: 'a value that starts with this character needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation of the next line, and put a value that holds ": " in quotes',
  MULTILINE_IMPLICIT_KEY: 'expected "key: value" on this line, with a plain space after the colon',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  BAD_DIRECTIVE: 'unknown directive',
}

/** The library quotes the file after a colon, and the file may hold a password. */
function describe({ code, message }: YAMLError): string {
  return problems[code] ?? message.replace(/: .*/s, '')
}

/** Feeds the parser by hand, so that runaway nesting is refused before it is built. */
function* tokens(text: string, at: PositionAt): Generator<CST.Token> {
  const parser = new Parser()
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token
      // Only the first fault is reported, and building an error for each later token is slow.
      if (token.type === 'error') return
    }
    // Beside the open collections, the stack holds the document and one scalar.
    if (parser.stack.length > maxDepth + 2) throw depthError(at(parser.offset))
  }
  yield* parser.end()
}

/** The syntax tree of a file's one YAML 1.2 document. */
export function composeYaml(text: string, at: PositionAt): ParsedNode | null {
  // The library's own check for duplicate keys takes quadratic time.
  const composer = new Composer({ schema: 'core', merge: false, resolveKnownTags: false, uniqueKeys: false })
  let root: ParsedNode | null = null
  for (const document of composer.compose(tokens(text.replace(/\r(?!\n)/g, '\n'), at), true, text.length)) {
    const { contents, errors, warnings, range } = document
    // An unknown tag only warns, and would turn the password `!abc` into an empty string.
    const error = errors[0] ?? warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED')
    if (error) throw new DocumentError([{ ...at(error.pos[0]), message: describe(error) }])
    if (!contents || (isScalar(contents) && contents.value === null)) continue
    if (root) throw new DocumentError([{ ...at(range[0]), message: 'a second document starts here; a file holds one' }])
    root = contents
  }
  return root
}
