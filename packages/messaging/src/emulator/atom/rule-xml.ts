import { textFields } from '../../model/rules/rule-message.js'
import {
  correlationNames,
  defaultRule,
  falseFilter,
  trueFilter,
  type RuleDefinition,
  type Sql,
} from '../broker/rule-set.js'
import { Refusal } from '../refusal.js'
import { readValue, writeValue } from './value-xml.js'
import { asElement, description, element, leaf, textOf, type XmlElement } from './xml.js'

type Values = Readonly<Record<string, unknown>>

function readValues(node: unknown): Values | undefined {
  const pairs = [asElement(node).KeyValueOfstringanyType ?? []].flat().map(asElement)
  if (pairs.length === 0) return undefined
  return Object.fromEntries(pairs.map((pair) => [textOf(pair.Key) ?? '', readValue(pair.Value)]))
}

function readSql(node: XmlElement): Sql {
  return { expression: textOf(node.SqlExpression) ?? '', parameters: readValues(node.Parameters) }
}

function readFilter(node: XmlElement): RuleDefinition['filter'] {
  const type = textOf(node['@_type']) ?? 'TrueFilter'
  if (type === 'TrueFilter') return trueFilter
  if (type === 'FalseFilter') return falseFilter
  if (type === 'SqlFilter') return readSql(node)
  if (type !== 'CorrelationFilter') throw new Refusal('invalid', `'${type}' is not a kind of filter.`)
  return {
    ...Object.fromEntries(textFields.map((field) => [field, textOf(node[correlationNames[field]]) || undefined])),
    applicationProperties: readValues(node.Properties),
  }
}

export function readRule(node: XmlElement, name = textOf(node.Name) ?? defaultRule.name): RuleDefinition {
  const action = asElement(node.Action)
  return {
    name,
    filter: readFilter(asElement(node.Filter)),
    action: textOf(action.SqlExpression) ? readSql(action) : undefined,
  }
}

function writeValues(name: string, values: Values = {}): string {
  const pairs = Object.entries(values).map(([key, value]) =>
    element('KeyValueOfstringanyType', {}, leaf('Key', key), writeValue(value)),
  )
  return pairs.length > 0 ? element(name, {}, ...pairs) : ''
}

function writeSql(name: string, type: string, { expression, parameters }: Sql): string {
  const children = [
    leaf('SqlExpression', expression),
    leaf('CompatibilityLevel', 20),
    writeValues('Parameters', parameters),
  ]
  return element(name, { 'i:type': type }, ...children)
}

function writeFilter(filter: RuleDefinition['filter']): string {
  if ('expression' in filter)
    return writeSql(
      'Filter',
      filter === trueFilter ? 'TrueFilter' : filter === falseFilter ? 'FalseFilter' : 'SqlFilter',
      filter,
    )
  const fields = textFields.map((field) => leaf(correlationNames[field], filter[field]))
  const properties = writeValues('Properties', filter.applicationProperties)
  return element('Filter', { 'i:type': 'CorrelationFilter' }, ...fields, properties)
}

export function writeRule({ name, filter, action }: RuleDefinition): string {
  return description(
    'RuleDescription',
    writeFilter(filter),
    action ? writeSql('Action', 'SqlRuleAction', action) : element('Action', { 'i:type': 'EmptyRuleAction' }),
    leaf('Name', name),
  )
}
