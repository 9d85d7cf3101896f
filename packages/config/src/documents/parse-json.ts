import { parseTree, printParseErrorCode, visit, type Node } from 'jsonc-parser'
import { DocumentError, type Fault } from '../text/faults.js'
import type { PositionAt } from '../text/positions.js'
import { maxDepth, spelled, type Tree } from '../values/tree.js'
import { depthError, duplicateKey, type Parsed, type Place } from './syntax.js'

const dialect = { allowTrailingComma: true, allowEmptyContent: true }

const problems: Readonly<Record<string, string>> = {
  InvalidSymbol: 'unexpected text; keys and strings need straight double quotes',
  InvalidNumberFormat: 'this is not a valid number',
  UnexpectedEndOfNumber: 'this is not a valid number',
  PropertyNameExpected: 'expected a key in double quotes',
  ValueExpected: 'expected a value',
  ColonExpected: 'expected ":" after the key',
  CommaExpected: 'expected "," before this',
  CloseBraceExpected: 'expected "}"',
  CloseBracketExpected: 'expected "]"',
  EndOfFileExpected: 'unexpected text after the end of the document',
  UnexpectedEndOfComment: 'this comment is never closed',
  UnexpectedEndOfString: 'this string is not closed on its line',
  InvalidUnicode: 'in this string, \\u is not followed by four hex digits; write a backslash as \\\\',
  InvalidEscapeCharacter: 'this string has an unknown escape; write a backslash as \\\\',
  InvalidCharacter: 'this string holds a control character; write a tab as \\t',
}

interface OpenBranch {
  branch: Tree[] | Map<string, Tree>
  keyOffsets?: Map<string, number>
}

function placeOf(node: Node, key?: number): Place {
  if (!node.children) return { key, value: node.offset }
  const children = new Map<string, Place>()
  node.children.forEach((child, index) => {
    const [name, value] = child.type === 'property' ? (child.children ?? []) : []
    if (name && value) children.set(String(name.value), placeOf(value, name.offset))
    else children.set(String(index), placeOf(child))
  })
  return { key, value: key === undefined ? node.offset : undefined, children }
}

/** Parses JSON with comments and trailing commas. It stops at a syntax fault, since what follows one is guesswork. */
export function parseJson(text: string, at: PositionAt): Parsed {
  const faults: Fault[] = []
  const open: OpenBranch[] = []
  let tree: Tree = null
  let key = ''
  const add = (value: Tree): void => {
    const parent = open.at(-1)?.branch
    if (!parent) tree = value
    else if (parent instanceof Map) parent.set(key, value)
    else parent.push(value)
  }
  const begin = (opened: OpenBranch, offset: number): void => {
    add(opened.branch)
    if (open.push(opened) > maxDepth) throw depthError(at(offset))
  }
  visit(
    text,
    {
      onObjectBegin: (offset) => begin({ branch: new Map(), keyOffsets: new Map() }, offset),
      onArrayBegin: (offset) => begin({ branch: [] }, offset),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onObjectProperty(name, offset) {
        key = name
        const keyOffsets = open.at(-1)?.keyOffsets
        const first = keyOffsets?.get(name)
        if (first === undefined) keyOffsets?.set(name, offset)
        else faults.push({ ...at(offset), message: duplicateKey(name, at(first)) })
      },
      onLiteralValue(value: string | number | boolean | null, offset, length) {
        add(typeof value === 'number' ? spelled(value, text.slice(offset, offset + length)) : value)
      },
      onError(code, offset) {
        const message = problems[printParseErrorCode(code)] ?? 'this is not valid JSON'
        throw new DocumentError([...faults, { ...at(offset), message }])
      },
    },
    dialect,
  )
  if (faults.length > 0) throw new DocumentError(faults)
  return {
    tree,
    places() {
      const root = parseTree(text, [], dialect)
      return root ? placeOf(root) : {}
    },
  }
}
