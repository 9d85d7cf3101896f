import rhea from 'rhea'
import { textFields, type TextField } from '../../model/rules/rule-message.js'
import { falseFilter, trueFilter, type RuleDefinition, type Sql } from '../broker/rule-set.js'
import { decodeText, entriesOf, toRhea, type EncodedMap } from '../../model/amqp/encoding.js'
import { decodeProperties, encodeTyped } from '../../model/amqp/typed-encoding.js'

const descriptors = {
  rule: 0x137_0000_0004,
  noAction: 0x137_0000_0005,
  sqlAction: 0x137_0000_0006,
  sqlFilter: 0x13_7000_0006,
  trueFilter: 0x13_7000_0007,
  falseFilter: 0x13_7000_0008,
  correlationFilter: 0x13_7000_0009,
}

const keys: Readonly<Record<TextField, string>> = {
  correlationId: 'correlation-id',
  messageId: 'message-id',
  to: 'to',
  replyTo: 'reply-to',
  subject: 'label',
  sessionId: 'session-id',
  replyToSessionId: 'reply-to-session-id',
  contentType: 'content-type',
}

function readSql(encoded?: Buffer): Sql | undefined {
  const expression = decodeText(entriesOf(encoded).get('expression'))
  return expression === undefined ? undefined : { expression }
}

/** Reads the body of an `add-rule` request. */
export function readRule(body: EncodedMap): RuleDefinition {
  const description = entriesOf(body.get('rule-description'))
  const correlation = entriesOf(description.get('correlation-filter'))
  return {
    name: decodeText(body.get('rule-name')) ?? '',
    action: readSql(description.get('sql-rule-action')),
    filter: readSql(description.get('sql-filter')) ?? {
      ...Object.fromEntries(textFields.map((field) => [field, decodeText(correlation.get(keys[field]))])),
      applicationProperties: decodeProperties(correlation.get('properties')),
    },
  }
}

const described = (descriptor: number, fields: unknown[]): unknown => rhea.types.wrap_described(fields, descriptor)

function writeFilter(filter: RuleDefinition['filter']): unknown {
  if (filter === trueFilter) return described(descriptors.trueFilter, [])
  if (filter === falseFilter) return described(descriptors.falseFilter, [])
  if ('expression' in filter) return described(descriptors.sqlFilter, [filter.expression])
  const properties = Object.entries(filter.applicationProperties ?? {}).map(([name, value]) => [
    name,
    toRhea(encodeTyped(value)),
  ])
  return described(descriptors.correlationFilter, [
    ...textFields.map((field) => filter[field]),
    Object.fromEntries(properties),
  ])
}

/** An entry of the reply to `enumerate-rules`. */
export function writeRule({ name, filter, action }: RuleDefinition): object {
  const writtenAction = action
    ? described(descriptors.sqlAction, [action.expression])
    : described(descriptors.noAction, [])
  return { 'rule-description': described(descriptors.rule, [writeFilter(filter), writtenAction, name]) }
}
