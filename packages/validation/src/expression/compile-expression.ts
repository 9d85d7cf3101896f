import { messageOf } from '@keelson/core'
import { Parser, type Value } from 'expr-eval-fork'
import { misuse } from '../errors.js'
import { box, builtIns, methods, operators, statics } from './operations.js'
import { ExpressionSyntaxError } from './tokens.js'
import { functionName, translate } from './translate.js'

const maxLength = 2_000

/** A parser that has none of expr-eval's own functions, and operators that do not convert between types. */
function createParser(): Parser {
  const parser = new Parser({ allowMemberAccess: false, operators: { assignment: false, fndef: false } })
  const callables = [...methods, ...statics].map(([name, [, run]]) => [functionName(name), run] as const)
  const unreachable = (): never => {
    throw new Error('expr-eval evaluates "and" and "or" by itself')
  }
  return Object.assign(parser, {
    functions: { ...builtIns, ...Object.fromEntries(callables) },
    binaryOps: { ...operators, and: unreachable, or: unreachable },
    unaryOps: {},
    consts: {},
  })
}

let parser: Parser | undefined

export function compileExpression(source: string): (value: unknown) => boolean {
  try {
    if (source.length > maxLength)
      throw new ExpressionSyntaxError(`It is longer than ${maxLength} characters`, maxLength)
    const { code, variables } = translate(source)
    const parsed = parse(code)
    return (value) => {
      try {
        return parsed.evaluate({ ...variables, value: box(value) } as Value) === true
      } catch {
        return false
      }
    }
  } catch (error) {
    throw misuse(
      'INVALID_EXPRESSION',
      `The expression ${JSON.stringify(String(source).slice(0, 200))} is not valid: ${messageOf(error)}`,
    )
  }
}

function parse(code: string): ReturnType<Parser['parse']> {
  try {
    return (parser ??= createParser()).parse(code)
  } catch {
    // The translation has checked all else, and expr-eval's own message would point into the translated text.
    throw new Error('Each ? needs one :')
  }
}
