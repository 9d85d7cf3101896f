import { isKeelsonError } from '@keelson/core'
import { compileSqlFilter, compileSqlStatements, matchesCorrelation } from '../../model/rules/index.js'
import type { CorrelationFilter, RuleMessage, SqlParameters, Statement } from '../../model/rules/index.js'
import type { TextField } from '../../model/rules/rule-message.js'
import type { Content } from '../message/content.js'
import { applyChanges } from '../message/rule-view.js'
import { entityNotFound, Refusal } from '../refusal.js'

export interface Sql {
  expression: string
  parameters?: SqlParameters
}

export interface RuleDefinition {
  name: string
  filter: Sql | CorrelationFilter
  action?: Sql
}

interface Rule extends RuleDefinition {
  matches: (message: RuleMessage) => boolean
  statements?: Statement[]
}

/** A copy for the subscription. One with a failure is for its dead letters. */
export interface Selection {
  content: Content
  failure?: { reason: string; description: string }
}

/** A correlation filter's fields as the management API and Config.json spell them. */
export const correlationNames: Readonly<Record<TextField, string>> = {
  correlationId: 'CorrelationId',
  messageId: 'MessageId',
  to: 'To',
  replyTo: 'ReplyTo',
  subject: 'Label',
  sessionId: 'SessionId',
  replyToSessionId: 'ReplyToSessionId',
  contentType: 'ContentType',
}

/** The management API has kinds of its own for these two, which read back as such. */
export const trueFilter: Sql = { expression: '1=1' }
export const falseFilter: Sql = { expression: '1=0' }

export const defaultRule: RuleDefinition = { name: '$Default', filter: trueFilter }

const mostSqlFilters = 2000

const isSql = ({ filter }: RuleDefinition): boolean => 'expression' in filter && filter !== trueFilter

function compile(definition: RuleDefinition): Rule {
  const { name, filter, action } = definition
  if (!/^[^/\\@?#*]{1,50}$/.test(name)) {
    throw new Refusal('invalid', `The rule name '${name}' must have 1 to 50 characters, and none of / \\ @ ? # *.`)
  }
  try {
    const matches: Rule['matches'] =
      'expression' in filter
        ? compileSqlFilter(filter.expression, filter.parameters)
        : (message) => matchesCorrelation(filter, message)
    return { ...definition, matches, statements: action && compileSqlStatements(action.expression, action.parameters) }
  } catch (error) {
    throw isKeelsonError(error)
      ? new Refusal('invalid', `There was an error parsing the SQL expression of the rule '${name}'. ${error.message}`)
      : error
  }
}

function toFailure(reason: string, error: unknown): Selection['failure'] {
  if (!isKeelsonError(error)) throw error
  return { reason, description: error.message }
}

/** What the statements before a failing one did stays on the copy. */
function act(name: string, statements: readonly Statement[], content: Content, message: RuleMessage): Selection {
  let changed: RuleMessage = { ...message, properties: { ...message.properties, RuleName: name } }
  let failure: Selection['failure']
  try {
    for (const statement of statements) changed = statement(changed)
  } catch (error) {
    failure = toFailure('RuleActionException', error)
  }
  return { content: applyChanges(content, message, changed), failure }
}

/** The rules of one subscription. */
export class RuleSet {
  readonly #rules = new Map<string, Rule>()
  readonly #topicSqlFilters: () => number

  constructor(definitions: readonly RuleDefinition[], topicSqlFilters: () => number) {
    this.#topicSqlFilters = topicSqlFilters
    for (const definition of definitions) this.add(definition)
  }

  get size(): number {
    return this.#rules.size
  }

  get sqlFilters(): number {
    return [...this.#rules.values()].filter(isSql).length
  }

  list(): RuleDefinition[] {
    return [...this.#rules.values()].sort((a, b) => (a.name.toLowerCase() < b.name.toLowerCase() ? -1 : 1))
  }

  get(name: string): RuleDefinition {
    const rule = this.#rules.get(name.toLowerCase())
    if (!rule) throw entityNotFound(name)
    return rule
  }

  add(definition: RuleDefinition): void {
    const key = definition.name.toLowerCase()
    if (this.#rules.has(key)) throw new Refusal('exists', `The messaging entity '${definition.name}' already exists.`)
    this.#checkRoom(definition)
    this.#rules.set(key, compile(definition))
  }

  replace(definition: RuleDefinition): void {
    const current = this.get(definition.name)
    const { name } = current
    if (!isSql(current)) this.#checkRoom(definition)
    this.#rules.set(name.toLowerCase(), compile({ ...definition, name }))
  }

  delete(name: string): void {
    this.#rules.delete(this.get(name).name.toLowerCase())
  }

  /** Rules without an action share one copy. Each matching rule with an action makes its own, and so does each that fails. */
  select(content: Content, message: RuleMessage): Selection[] {
    const copies: Selection[] = []
    const plain = { content }
    for (const { name, matches, statements } of this.#rules.values()) {
      try {
        if (!matches(message)) continue
      } catch (error) {
        copies.push({ content, failure: toFailure('FilterException', error) })
        continue
      }
      if (statements) copies.push(act(name, statements, content, message))
      else if (copies[0] !== plain) copies.unshift(plain)
    }
    return copies
  }

  #checkRoom(definition: RuleDefinition): void {
    if (!isSql(definition) || this.#topicSqlFilters() < mostSqlFilters) return
    throw new Refusal('quota', `A topic may have at most ${mostSqlFilters} SQL filters.`)
  }
}
