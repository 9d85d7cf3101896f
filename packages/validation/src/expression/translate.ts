import { nearestName } from '@keelson/core/portable'
import { checkMember, dateParts, spanParts, type Step } from './members.js'
import { methods, operators, statics, type Callable } from './operations.js'
import { ExpressionSyntaxError, tokenize, type Token } from './tokens.js'

const maxNesting = 32
const logical: Readonly<Record<string, string>> = { '&&': 'and', '||': 'or', '?': '?', ':': ':' }
const equality = ['==', '!=']
const tighterThanEquality = Object.keys(operators).filter((operator) => !equality.includes(operator))
const computedMembers = [...dateParts.keys(), ...spanParts.keys(), 'length', 'count', 'hasvalue', 'value']

export const functionName = (name: string): string => `call_${name.replace('.', '_')}`

/**
 * Rewrites the C# spellings for expr-eval, which keeps precedence and evaluation. Its output holds none of the source's
 * text: literals become numbered variables, and members and methods become calls of our own functions.
 */
class Translator {
  readonly literals: unknown[] = []
  /** The members and items that it reads, starting from `Value`. */
  readonly chains: Step[][] = []
  readonly #tokens: Token[]
  readonly #end: Token
  #index = 0
  #depth = 0

  constructor(source: string) {
    this.#tokens = tokenize(source)
    this.#end = { kind: 'end', text: '', position: source.length }
  }

  translate(): string {
    const output = this.#sequence()
    if (this.#next.kind !== 'end') this.#unexpected()
    return output
  }

  get #next(): Token {
    return this.#tokens[this.#index] ?? this.#end
  }

  #accept(...symbols: string[]): string | undefined {
    const { kind, text } = this.#next
    if (kind !== 'symbol' || !symbols.includes(text)) return undefined
    this.#index++
    return text
  }

  #unexpected(): never {
    const { kind, text, position } = this.#next
    throw new ExpressionSyntaxError(
      kind === 'end' ? 'Something is missing' : `Unexpected ${JSON.stringify(text)}`,
      position,
    )
  }

  #expect(symbol: string): void {
    if (!this.#accept(symbol)) this.#unexpected()
  }

  #name(): Token {
    const token = this.#next
    if (token.kind !== 'name') this.#unexpected()
    this.#index++
    return token
  }

  #literal(value: unknown): string {
    return `literal${this.literals.push(value) - 1}`
  }

  /** expr-eval takes any truthy value for true, so each operand of a logical operator is checked to be a boolean. */
  #sequence(): string {
    let [output, before] = ['', '']
    for (;;) {
      let part = this.#comparand()
      for (let operator; (operator = this.#accept(...equality));) part += ` ${operator} ${this.#comparand()}`
      const after = this.#accept(...Object.keys(logical)) ?? ''
      output += ['&&', '||'].includes(before) || ['&&', '||', '?'].includes(after) ? `bool(${part})` : part
      if (!after) return output
      output += ` ${logical[after]} `
      before = after
    }
  }

  /** In expr-eval `==` binds as tightly as `<`, and in C# less, so each of its sides is put in brackets. */
  #comparand(): string {
    let output = this.#operand()
    for (let operator; (operator = this.#accept(...tighterThanEquality));) output += ` ${operator} ${this.#operand()}`
    return `(${output})`
  }

  #operand(): string {
    if (++this.#depth > maxNesting)
      throw new ExpressionSyntaxError(`It nests deeper than ${maxNesting} levels`, this.#next.position)
    const prefix = this.#accept('!', '-')
    const output = prefix ? `${prefix === '!' ? 'invert' : 'minus'}(${this.#operand()})` : this.#chain(this.#primary())
    this.#depth--
    return output
  }

  #primary(): string {
    const { kind, text, position } = this.#next
    if (kind === 'string' || kind === 'number') {
      this.#index++
      return this.#literal(kind === 'string' ? text : Number(text))
    }
    if (this.#accept('(')) return `(${this.#enclosed(')')})`
    const name = this.#name().text.toLowerCase()
    if (name === 'value') return 'value'
    if (['true', 'false', 'null'].includes(name)) return this.#literal(name === 'null' ? null : name === 'true')
    if (!['this', 'string', 'math'].includes(name) || !this.#accept('.'))
      throw new ExpressionSyntaxError(`The name "${text}" is unknown (start from Value)`, position)
    if (name === 'this') return this.#primary()
    const member = `${text}.${this.#name().text}`
    this.#expect('(')
    return this.#call(statics, { kind, text: member, position }, [])
  }

  #enclosed(closing: string): string {
    const inner = this.#sequence()
    this.#expect(closing)
    return inner
  }

  #chain(start: string): string {
    let steps: Step[] | undefined = start === 'value' ? [] : undefined
    if (steps) this.chains.push(steps)
    // What a method or a calculation gives is never one of the data's objects.
    let isComputed = !steps && !/^\(+(value|member|item)\b[^-+]*$/.test(start)
    for (let output = start; ;) {
      const step = this.#accept('.', '[')
      if (!step) return output
      if (step === '[') {
        output = `item(${output}, ${this.#enclosed(']')})`
        steps?.push('item')
        continue
      }
      const name = this.#name()
      if (this.#accept('(')) {
        output = this.#call(methods, name, [output])
        ;[steps, isComputed] = [undefined, true]
        continue
      }
      if (isComputed) checkMember(name.text, computedMembers, 'The result')
      const variable = this.#literal(name.text)
      steps?.push({ name: name.text, variable })
      output = `member(${output}, ${variable})`
    }
  }

  #call(known: ReadonlyMap<string, Callable>, { text, position }: Token, owner: string[]): string {
    const [name, [takes] = []] = [...known].find(([candidate]) => candidate.toLowerCase() === text.toLowerCase()) ?? []
    if (!name || !takes) {
      const nearest = nearestName(text, known.keys())
      throw new ExpressionSyntaxError(
        `The method "${text}" is unknown${nearest ? ` (did you mean ${nearest}?)` : ''}`,
        position,
      )
    }
    const given: string[] = []
    while (!this.#accept(')')) {
      if (given.length > 0) this.#expect(',')
      given.push(this.#sequence())
    }
    if (!takes.includes(given.length))
      throw new ExpressionSyntaxError(`${name} takes ${takes.join(' or ')} arguments, not ${given.length},`, position)
    return `${functionName(name)}(${[...owner, ...given].join(', ')})`
  }
}

export function translate(source: string): { code: string; variables: Record<string, unknown>; chains: Step[][] } {
  const translator = new Translator(source)
  const code = translator.translate()
  return {
    code,
    chains: translator.chains,
    variables: Object.fromEntries(translator.literals.map((value, index) => [`literal${index}`, value])),
  }
}
