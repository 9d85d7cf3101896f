import { textFields } from '../../model/rules/rule-message.js'
import { correlationNames, defaultRule, type RuleDefinition, type Sql } from '../broker/rule-set.js'
import { Refusal } from '../refusal.js'
import { asElement, description, element, leaf, textOf, type XmlElement } from './xml.js'

type Values = Readonly<Record<string, unknown>>

function readValue(node: unknown): unknown {
  const text = textOf(node) ?? ''
  const type = textOf(asElement(node)['@_type'])?.replace(/^.*:/, '') ?? 'string'
  if (type === 'string') return text
  if (type === 'boolean') return text === 'true'
  const isNumber = ['int', 'long', 'double', 'float', 'decimal'].includes(type)
  const value = type === 'dateTime' ? new Date(text) : isNumber ? Number(text) : NaN
  if (Number.isNaN(Number(value)))
    throw new Refusal('invalid', `The emulator cannot read '${text}' as the type ${type}.`)
  return value
}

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
  if (type === 'TrueFilter') return defaultRule.filter
  if (type === 'FalseFilter') return { expression: '1=0' }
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

function writeValue(value: unknown): string {
  // The SDK cuts exactly five characters off the type, and cannot read `long`.
  const typed = (type: string, text: string | number | boolean | Date): string =>
    leaf('Value', text, { 'i:type': `d6p1:${type}`, 'xmlns:d6p1': 'http://www.w3.org/2001/XMLSchema' })
  if (value instanceof Date) return typed('dateTime', value)
  if (typeof value === 'boolean') return typed('boolean', value)
  return typed(typeof value === 'number' || typeof value === 'bigint' ? 'double' : 'string', String(value))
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
    return writeSql('Filter', filter === defaultRule.filter ? 'TrueFilter' : 'SqlFilter', filter)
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
