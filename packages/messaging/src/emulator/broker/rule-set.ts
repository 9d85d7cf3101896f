import { isKeelsonError } from '@keelson/core'
import { compileSqlAction, compileSqlFilter, matchesCorrelation } from '../../model/rules/index.js'
import type { CorrelationFilter, RuleMessage, SqlParameters } from '../../model/rules/index.js'
import type { TextField } from '../../model/rules/rule-message.js'
import { withProperties, type Content } from '../message/content.js'
import { encode } from '../message/encoding.js'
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
  act?: (message: RuleMessage) => RuleMessage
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

export const defaultRule: RuleDefinition = { name: '$Default', filter: { expression: '1=1' } }

const mostSqlFilters = 2000

const isSql = ({ filter }: RuleDefinition): boolean => 'expression' in filter && filter !== defaultRule.filter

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
    return { ...definition, matches, act: action && compileSqlAction(action.expression, action.parameters) }
  } catch (error) {
    throw isKeelsonError(error) ? new Refusal('invalid', `Rule '${name}': ${error.message}`) : error
  }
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
    if (this.#rules.has(key)) throw new Refusal('exists', `The rule '${definition.name}' already exists.`)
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

  /** Rules without an action share one copy. Each matching rule with an action makes its own. */
  select(content: Content, message: RuleMessage): { copies: Content[]; fault?: string } {
    const copies: Content[] = []
    let fault: string | undefined
    for (const { name, matches, act } of this.#rules.values()) {
      try {
        if (!matches(message)) continue
        if (act) copies.push(withProperties(applyChanges(content, message, act(message)), [['RuleName', encode(name)]]))
        else if (copies[0] !== content) copies.unshift(content)
      } catch (error) {
        if (!isKeelsonError(error)) throw error
        fault ??= `Rule '${name}': ${error.message}`
      }
    }
    return { copies, fault }
  }

  #checkRoom(definition: RuleDefinition): void {
    if (!isSql(definition) || this.#topicSqlFilters() < mostSqlFilters) return
    throw new Refusal('quota', `A topic may have at most ${mostSqlFilters} SQL filters.`)
  }
}
