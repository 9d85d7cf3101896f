import { messageOf } from '@keelson/core/portable'
import { Parser, type Value } from 'expr-eval-fork'
import type { CheckSpec } from '../declaration/rule-spec.js'
import { misuse } from '../errors.js'
import { resolveSteps } from './members.js'
import { box, builtIns, methods, operators, Property, statics } from './operations.js'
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

export function compileExpression(source: string): Required<Pick<CheckSpec, 'test' | 'bind'>> {
  return explainingFaults(source, () => {
    if (source.length > maxLength)
      throw new ExpressionSyntaxError(`It is longer than ${maxLength} characters`, maxLength)
    const { code, variables, chains } = translate(source)
    const parsed = parse(code)
    const testWith = (known: Record<string, unknown>) => (value: unknown) => {
      try {
        return parsed.evaluate({ ...known, value: box(value) } as Value) === true
      } catch {
        return false
      }
    }
    return {
      test: testWith(variables),
      bind(shape) {
        const resolved = explainingFaults(source, () => chains.flatMap((steps) => resolveSteps(steps, shape)))
        const properties = resolved.map(([name, { target, key }]) => [name, box(new Property(target, key))] as const)
        return testWith({ ...variables, ...Object.fromEntries(properties) })
      },
    }
  })
}

function explainingFaults<T>(source: string, work: () => T): T {
  try {
    return work()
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
