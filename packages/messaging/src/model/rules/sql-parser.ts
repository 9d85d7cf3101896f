import { randomUUID } from 'node:crypto'
import { nearestName } from '@keelson/core'
import { toText } from './conversions.js'
import { compileLike } from './like.js'
import { findKey, lookUp, type RuleMessage, type SystemField } from './rule-message.js'
import { syntaxError } from './sql-errors.js'
import { TokenReader } from './sql-tokens.js'
import { applySign, calculate, combine, compare, comparisons, not, type Arithmetic, type Truth } from './sql-values.js'
import { readSystemProperty, systemProperties } from './system-properties.js'
import { fits, toSqlValue, type SqlValue } from './typed-value.js'

/** Values for `@name`, keyed with the `@`. */
export type SqlParameters = Readonly<Record<string, unknown>>

export interface Property {
  name: string
  /** Set for the scope `sys`. */
  field?: SystemField
}

export interface Value {
  evaluate: (message: RuleMessage) => SqlValue
  constant?: SqlValue
  isProperty?: boolean
}

type Condition = (message: RuleMessage) => Truth

/** A parenthesis can open either, so which it was shows only afterwards. */
type Expression = Value | Condition

const deepestNesting = 64
const keywords = new Set('AND OR NOT IS NULL IN LIKE ESCAPE EXISTS TRUE FALSE SET REMOVE'.split(' '))

const negate =
  (condition: Condition): Condition =>
  (message) =>
    not(condition(message))
const constant = (value: SqlValue): Value => ({ evaluate: () => value, constant: value })

function read({ field, name }: Property, message: RuleMessage): SqlValue {
  return field ? readSystemProperty(field, message) : toSqlValue(lookUp(message.properties, name))
}

/** Recursive descent, from the loosest operator to the tightest, straight to closures. */
export class SqlParser {
  readonly tokens: TokenReader
  readonly #parameters: SqlParameters
  readonly #unused: Set<string>
  #depth = 0

  constructor(source: string, parameters: SqlParameters = {}) {
    this.tokens = new TokenReader(source)
    this.#parameters = parameters
    this.#unused = new Set(Object.keys(parameters))
  }

  filter(): Condition {
    const filter = this.#requireCondition(this.#or())
    if (this.tokens.peek().kind !== 'end') this.tokens.fail('AND, OR or the end')
    this.checkParametersUsed()
    return filter
  }

  value(): Value {
    return this.#requireValue(this.#sum())
  }

  checkParametersUsed(): void {
    const [name] = this.#unused
    if (name !== undefined) throw syntaxError(0, `the parameter ${name} was not used in the expression`)
  }

  propertyName(): { name: string; isSystem: boolean } {
    const { tokens } = this
    const { offset } = tokens.peek()
    const parts = [this.#name(true)]
    while (tokens.accept('.')) parts.push(this.#name(false))
    const [first = '', second] = parts
    if (second === undefined) return { name: first, isSystem: false }
    const isScope = /^(sys|user)$/i.test(first)
    if (isScope && parts.length === 2) return { name: second, isSystem: first.toLowerCase() === 'sys' }
    const name = parts.slice(isScope ? 1 : 0).join('.')
    throw syntaxError(offset, `a scope is "sys" or "user"; write a name with a dot as [${name}]`)
  }

  property(): Property {
    const { offset } = this.tokens.peek()
    const { name, isSystem } = this.propertyName()
    if (!isSystem) return { name }
    const field = lookUp(systemProperties, name)
    if (field) return { field, name }
    const nearest = name.toLowerCase() === 'subject' ? 'Label' : nearestName(name, Object.keys(systemProperties))
    throw syntaxError(offset, `the system property "${name}" does not exist${nearest ? `; use sys.${nearest}` : ''}`)
  }

  #name(first: boolean): string {
    const { kind, text } = this.tokens.peek()
    const isName = kind === 'name' || (kind === 'word' && !(first && keywords.has(text.toUpperCase())))
    return isName ? this.tokens.next().text : this.tokens.fail('a property or a value')
  }

  #nested<Result>(parse: () => Result): Result {
    if (++this.#depth > deepestNesting) {
      throw syntaxError(this.tokens.peek().offset, `an expression may nest at most ${deepestNesting} deep`)
    }
    const result = parse()
    this.#depth--
    return result
  }

  #parenthesized<Result>(parse: () => Result): Result {
    this.tokens.expect('(')
    const inner = this.#nested(parse)
    this.tokens.expect(')')
    return inner
  }

  #requireCondition(expression: Expression): Condition {
    return typeof expression === 'function' ? expression : this.tokens.fail('a comparison, IS, IN or LIKE')
  }

  #requireValue(expression: Expression): Value {
    if (typeof expression !== 'function') return expression
    throw syntaxError(this.tokens.peek().offset, 'a condition cannot be used as a value')
  }

  #or(): Expression {
    return this.#logic('OR', () => this.#logic('AND', () => this.#not()))
  }

  #logic(keyword: 'AND' | 'OR', operand: () => Expression): Expression {
    let result = operand()
    while (this.tokens.sees(keyword)) {
      const left = this.#requireCondition(result)
      this.tokens.next()
      const right = this.#requireCondition(operand())
      result = (message) => combine(keyword === 'OR', left(message), () => right(message))
    }
    return result
  }

  #not(): Expression {
    if (!this.tokens.accept('NOT')) return this.#predicate()
    return negate(this.#requireCondition(this.#nested(() => this.#not())))
  }

  #predicate(): Expression {
    const { tokens } = this
    const { offset } = tokens.peek()
    const left = this.#sum()
    if (typeof left === 'function') return left
    const operator = tokens.accept(...comparisons)
    if (operator) {
      const right = this.value()
      return (message) => compare(operator, left.evaluate(message), right.evaluate(message))
    }
    if (tokens.accept('IS')) {
      if (!left.isProperty) throw syntaxError(offset, 'IS NULL takes a property')
      const wanted = !tokens.accept('NOT')
      tokens.expect('NULL')
      return (message) => (left.evaluate(message) == null) === wanted
    }
    const negated = tokens.accept('NOT')
    const test = tokens.accept('IN') ? this.#in(left) : tokens.accept('LIKE') ? this.#like(left) : undefined
    if (!negated) return test ?? left
    return test ? negate(test) : tokens.fail('IN or LIKE')
  }

  #in(left: Value): Condition {
    this.tokens.expect('(')
    const choices = [this.value()]
    while (this.tokens.accept(',')) choices.push(this.value())
    this.tokens.expect(')')
    return (message) => {
      const value = left.evaluate(message)
      return choices.reduce<Truth>(
        (found, choice) => combine(true, found, () => compare('=', value, choice.evaluate(message))),
        false,
      )
    }
  }

  #like(left: Value): Condition {
    const { offset } = this.tokens.peek()
    const pattern = this.value()
    const escape = this.tokens.accept('ESCAPE') ? this.value() : constant(null)
    if ([pattern, escape].some(({ constant }) => constant && constant.type !== 'string')) {
      throw syntaxError(offset, 'LIKE and ESCAPE take strings')
    }
    const compile = (text: SqlValue, character: SqlValue): ((text: string) => boolean) =>
      text ? compileLike(toText(text), character ? toText(character) : '') : () => false
    const fixed = 'constant' in pattern && 'constant' in escape ? compile(pattern.constant, escape.constant) : undefined
    return (message) => {
      const [text, wanted, character] = [left, pattern, escape].map((operand) => operand.evaluate(message))
      if (text === undefined || wanted === undefined || character === undefined) return undefined
      return text !== null && (fixed ?? compile(wanted, character))(toText(text))
    }
  }

  #sum(): Expression {
    return this.#arithmetic(['+', '-'], () => this.#arithmetic(['*', '/', '%'], () => this.#signed()))
  }

  #arithmetic(operators: readonly Arithmetic[], operand: () => Expression): Expression {
    let result = operand()
    for (;;) {
      const operator = this.tokens.accept(...operators)
      if (!operator) return result
      const left = this.#requireValue(result).evaluate
      const right = this.#requireValue(operand()).evaluate
      result = { evaluate: (message) => calculate(operator, left(message), right(message)) }
    }
  }

  #signed(): Expression {
    const sign = this.tokens.accept('+', '-')
    if (!sign) return this.#primary()
    if (this.tokens.peek().kind === 'number') return this.#number(sign)
    const { evaluate } = this.#requireValue(this.#nested(() => this.#signed()))
    return { evaluate: (message) => applySign(sign, evaluate(message)) }
  }

  #primary(): Expression {
    const { tokens } = this
    const { kind } = tokens.peek()
    if (kind === 'string') return constant(toSqlValue(tokens.next().text))
    if (kind === 'number') return this.#number('+')
    if (kind === 'parameter') return this.#parameter()
    const literal = tokens.accept('TRUE', 'FALSE', 'NULL')
    if (literal) return constant(literal === 'NULL' ? null : toSqlValue(literal === 'TRUE'))
    if (tokens.sees('(')) return this.#parenthesized(() => this.#or())
    if (kind === 'word' && tokens.sees('(', 1)) return this.#call()
    const property = this.property()
    return { isProperty: true, evaluate: (message) => read(property, message) }
  }

  #call(): Expression {
    const { text, offset } = this.tokens.peek()
    const name = this.tokens.accept('EXISTS', 'NEWID', 'PROPERTY', 'P')
    if (!name) throw syntaxError(offset, `the function name (${text}) is unknown`)
    if (name === 'NEWID')
      return this.#parenthesized<Value>(() => ({ evaluate: () => ({ type: 'System.Guid', value: randomUUID() }) }))
    const argument = this.#parenthesized(() => this.value())
    if (name === 'EXISTS') {
      if (!argument.isProperty) throw syntaxError(offset, 'EXISTS takes a property')
      return (message) => argument.evaluate(message) !== undefined
    }
    const evaluate = (message: RuleMessage): SqlValue => {
      const key = argument.evaluate(message)
      return key ? read({ name: toText(key) }, message) : undefined
    }
    return { evaluate }
  }

  #number(sign: '+' | '-'): Value {
    const { text, offset } = this.tokens.next()
    const following = this.tokens.peek()
    if (following.kind === 'word' && following.offset === offset + text.length)
      this.tokens.fail('a space or an operator')
    const value = /^\d+$/.test(text) ? BigInt(sign + text) : Number(sign + text)
    if (typeof value === 'bigint' && fits('long', value)) return constant({ type: 'long', value })
    if (typeof value === 'number' && Number.isFinite(value)) return constant({ type: 'double', value })
    throw syntaxError(offset, `${text} does not fit in 64 bits`)
  }

  #parameter(): Value {
    const { text, offset } = this.tokens.next()
    const key = findKey(this.#parameters, text)
    if (key === undefined)
      throw syntaxError(offset, `no value was given for the parameter ${text}, whose key needs the @ too`)
    this.#unused.delete(key)
    return constant(toSqlValue(this.#parameters[key] ?? null))
  }
}

/**
 * Compiles a SQL filter, or throws `MESSAGING_INVALID_SQL` with the position of the fault. The filter matches only when it
 * is true, not when it is unknown. It throws `MESSAGING_SQL_EVALUATION_FAILED` where C# would, as on text against a number.
 */
export function compileSqlFilter(expression: string, parameters?: SqlParameters): (message: RuleMessage) => boolean {
  const condition = new SqlParser(expression, parameters).filter()
  return (message) => condition(message) === true
}
