import { randomUUID } from 'node:crypto'
import { nearestName } from '@keelson/core'
import { compileLike } from './like.js'
import { lookUp, systemProperties, type RuleMessage, type SystemField } from './rule-message.js'
import { evaluationError, syntaxError } from './sql-errors.js'
import { TokenReader } from './sql-tokens.js'
import { calculate, combine, compare, comparisons, not, toSqlValue } from './sql-values.js'
import type { Arithmetic, SqlValue } from './sql-values.js'

/** Values for `@name`, keyed with or without the `@`. */
export type SqlParameters = Readonly<Record<string, unknown>>

export interface Property {
  name: string
  /** Set for the scope `sys`. */
  field?: SystemField
}

export interface Expression {
  evaluate: (message: RuleMessage) => SqlValue
  /** Yields true, false or unknown. */
  isCondition?: boolean
  constant?: SqlValue
  isProperty?: boolean
}

const deepestNesting = 64
const keywords = new Set('AND OR NOT IS NULL IN LIKE ESCAPE EXISTS TRUE FALSE SET REMOVE'.split(' '))

const condition = (evaluate: Expression['evaluate']): Expression => ({ evaluate, isCondition: true })
const negate = ({ evaluate }: Expression): Expression => condition((message) => not(evaluate(message)))
const constant = (value: SqlValue): Expression => ({
  evaluate: () => value,
  constant: value,
  isCondition: typeof value === 'boolean',
})

function read({ field, name }: Property, message: RuleMessage): SqlValue {
  return toSqlValue(field ? message[field] : lookUp(message.properties, name))
}

/** Recursive descent, from the loosest operator to the tightest, straight to closures. */
export class SqlParser {
  readonly tokens: TokenReader
  readonly #parameters: SqlParameters
  #depth = 0

  constructor(source: string, parameters: SqlParameters = {}) {
    this.tokens = new TokenReader(source)
    this.#parameters = parameters
  }

  filter(): Expression {
    const filter = this.#requireCondition(this.#or())
    if (this.tokens.peek().kind !== 'end') this.tokens.fail('AND, OR or the end')
    return filter
  }

  value(): Expression {
    return this.#arithmetic(['+', '-'], () => this.#arithmetic(['*', '/', '%'], () => this.#signed()))
  }

  property(): Property {
    const { tokens } = this
    const { offset } = tokens.peek()
    const parts = [this.#name(true)]
    while (tokens.accept('.')) parts.push(this.#name(false))
    const scope = parts.length > 1 ? parts[0]?.toLowerCase() : undefined
    if (scope === undefined) return { name: parts.join('.') }
    const name = parts.slice(1).join('.')
    if (scope === 'user') return { name }
    if (scope !== 'sys') {
      throw syntaxError(offset, `a scope is "sys" or "user"; write a name with a dot as [${parts.join('.')}]`)
    }
    const field = lookUp(systemProperties, name)
    if (field) return { field, name }
    const nearest = name.toLowerCase() === 'subject' ? 'Label' : nearestName(name, Object.keys(systemProperties))
    throw syntaxError(offset, `there is no system property "${name}"${nearest ? `; use sys.${nearest}` : ''}`)
  }

  #name(first: boolean): string {
    const { kind, text } = this.tokens.peek()
    const isName = kind === 'name' || (kind === 'word' && !(first && keywords.has(text.toUpperCase())))
    return isName ? this.tokens.next().text : this.tokens.fail('a property or a value')
  }

  #nested(parse: () => Expression): Expression {
    if (++this.#depth > deepestNesting) {
      throw syntaxError(this.tokens.peek().offset, `an expression may nest at most ${deepestNesting} deep`)
    }
    const expression = parse()
    this.#depth--
    return expression
  }

  #requireCondition(expression: Expression): Expression {
    return expression.isCondition ? expression : this.tokens.fail('a comparison, IS, IN or LIKE')
  }

  #or(): Expression {
    return this.#logic('OR', () => this.#logic('AND', () => this.#not()))
  }

  #logic(keyword: 'AND' | 'OR', operand: () => Expression): Expression {
    let result = operand()
    while (this.tokens.sees(keyword)) {
      const left = this.#requireCondition(result).evaluate
      this.tokens.next()
      const right = this.#requireCondition(operand()).evaluate
      result = condition((message) => combine(keyword === 'OR', left(message), () => right(message)))
    }
    return result
  }

  #not(): Expression {
    if (!this.tokens.accept('NOT')) return this.#predicate()
    return negate(this.#requireCondition(this.#nested(() => this.#not())))
  }

  #predicate(): Expression {
    const { tokens } = this
    const left = this.value()
    const operator = tokens.accept(...comparisons)
    if (operator) {
      const right = this.value()
      return condition((message) => compare(operator, left.evaluate(message), right.evaluate(message)))
    }
    if (tokens.accept('IS')) {
      const wanted = !tokens.accept('NOT')
      tokens.expect('NULL')
      return condition((message) => (left.evaluate(message) == null) === wanted)
    }
    const negated = tokens.accept('NOT')
    const test = tokens.accept('IN') ? this.#in(left) : tokens.accept('LIKE') ? this.#like(left) : undefined
    if (!negated) return test ?? left
    return test ? negate(test) : tokens.fail('IN or LIKE')
  }

  #in(left: Expression): Expression {
    this.tokens.expect('(')
    const choices = [this.value()]
    while (this.tokens.accept(',')) choices.push(this.value())
    this.tokens.expect(')')
    return condition((message) => {
      const value = left.evaluate(message)
      return choices.reduce<SqlValue>(
        (found, choice) => combine(true, found, () => compare('=', value, choice.evaluate(message))),
        false,
      )
    })
  }

  #like(left: Expression): Expression {
    const { offset } = this.tokens.peek()
    const pattern = this.value()
    const escape = this.tokens.accept('ESCAPE') ? this.value() : undefined
    const compile = (text: SqlValue, character: SqlValue): ReturnType<typeof compileLike> =>
      typeof text === 'string' && (typeof character === 'string' || character === undefined)
        ? compileLike(text, character)
        : 'LIKE and ESCAPE take strings'
    const isFixed = 'constant' in pattern && (!escape || 'constant' in escape)
    const fixed = isFixed ? compile(pattern.constant, escape?.constant) : undefined
    if (typeof fixed === 'string') throw syntaxError(offset, fixed)
    return condition((message) => {
      const [text, wanted, character] = [left, pattern, escape].map((operand) => operand?.evaluate(message))
      if (typeof text !== 'string' || wanted == null || (escape && character == null)) return undefined
      const matches = fixed ?? compile(wanted, character)
      if (typeof matches === 'string') throw evaluationError(matches)
      return matches(text)
    })
  }

  #arithmetic(operators: readonly Arithmetic[], operand: () => Expression): Expression {
    let result = operand()
    for (;;) {
      const operator = this.tokens.accept(...operators)
      if (!operator) return result
      const left = result.evaluate
      const right = operand().evaluate
      result = { evaluate: (message) => calculate(operator, left(message), right(message)) }
    }
  }

  #signed(): Expression {
    const sign = this.tokens.accept('+', '-')
    if (!sign) return this.#primary()
    if (this.tokens.peek().kind === 'number') return this.#number(sign)
    const { evaluate } = this.#nested(() => this.#signed())
    return { evaluate: (message) => calculate(sign, 0n, evaluate(message)) }
  }

  #primary(): Expression {
    const { tokens } = this
    const { kind } = tokens.peek()
    if (kind === 'string') return constant(tokens.next().text)
    if (kind === 'number') return this.#number('+')
    if (kind === 'parameter') return this.#parameter()
    const literal = tokens.accept('TRUE', 'FALSE', 'NULL')
    if (literal) return constant(literal === 'NULL' ? null : literal === 'TRUE')
    if (tokens.sees('(')) return this.#parenthesized(() => this.#or())
    const call = tokens.sees('(', 1) && tokens.accept('EXISTS', 'NEWID', 'PROPERTY', 'P')
    if (call) return this.#parenthesized(() => this.#call(call))
    const property = this.property()
    return { isProperty: true, evaluate: (message) => read(property, message) }
  }

  #parenthesized(parse: () => Expression): Expression {
    this.tokens.expect('(')
    const inner = this.#nested(parse)
    this.tokens.expect(')')
    return inner
  }

  #call(name: string): Expression {
    if (name === 'NEWID') return { evaluate: () => randomUUID() }
    const { offset } = this.tokens.peek()
    const argument = this.value()
    if (name === 'EXISTS') {
      if (!argument.isProperty) throw syntaxError(offset, 'EXISTS takes a property')
      return condition((message) => argument.evaluate(message) !== undefined)
    }
    const evaluate = (message: RuleMessage): SqlValue => {
      const path = argument.evaluate(message)
      if (path == null) return undefined
      if (typeof path !== 'string') throw evaluationError('property() takes a string')
      const name = path.replace(/^(sys|user)\./i, '')
      if (!/^sys\./i.test(path)) return read({ name }, message)
      const field = lookUp(systemProperties, name)
      if (!field) throw evaluationError(`there is no system property "${name}"`)
      return read({ field, name }, message)
    }
    return { evaluate, isProperty: true }
  }

  #number(sign: '+' | '-'): Expression {
    const { text, offset } = this.tokens.next()
    const following = this.tokens.peek()
    if (following.kind === 'word' && following.offset === offset + text.length)
      this.tokens.fail('a space or an operator')
    const value = /^\d+$/.test(text) ? BigInt(sign + text) : Number(sign + text)
    const fits = typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isFinite(value)
    if (!fits) throw syntaxError(offset, `${text} does not fit in 64 bits`)
    return constant(value)
  }

  #parameter(): Expression {
    const { text, offset } = this.tokens.next()
    const value = lookUp(this.#parameters, text) ?? lookUp(this.#parameters, text.slice(1))
    if (value === undefined) throw syntaxError(offset, `no value was given for the parameter ${text}`)
    return constant(toSqlValue(value))
  }
}

/**
 * Compiles a SQL filter, or throws `MESSAGING_INVALID_SQL` with the position of the fault. The filter matches only when it
 * is true, not when it is unknown. It throws `MESSAGING_SQL_EVALUATION_FAILED` on, for example, a division by zero.
 */
export function compileSqlFilter(expression: string, parameters?: SqlParameters): (message: RuleMessage) => boolean {
  const { evaluate } = new SqlParser(expression, parameters).filter()
  return (message) => evaluate(message) === true
}
