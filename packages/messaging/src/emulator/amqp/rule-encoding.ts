import rhea from 'rhea'
import { textFields, type TextField } from '../../model/rules/rule-message.js'
import type { RuleDefinition, Sql } from '../broker/rule-set.js'
import { decodeText, entriesOf, type EncodedMap } from '../message/encoding.js'
import { decodeProperties } from '../message/rule-view.js'

const descriptors = {
  rule: 0x137_0000_0004,
  noAction: 0x137_0000_0005,
  sqlAction: 0x137_0000_0006,
  sqlFilter: 0x13_7000_0006,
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

/** An entry of the reply to `enumerate-rules`. */
export function writeRule({ name, filter, action }: RuleDefinition): object {
  const described = (descriptor: number, fields: unknown[]): unknown => rhea.types.wrap_described(fields, descriptor)
  const writtenFilter =
    'expression' in filter
      ? described(descriptors.sqlFilter, [filter.expression])
      : described(descriptors.correlationFilter, [
          ...textFields.map((field) => filter[field]),
          filter.applicationProperties ?? {},
        ])
  const writtenAction = action
    ? described(descriptors.sqlAction, [action.expression])
    : described(descriptors.noAction, [])
  return { 'rule-description': described(descriptors.rule, [writtenFilter, writtenAction, name]) }
}
