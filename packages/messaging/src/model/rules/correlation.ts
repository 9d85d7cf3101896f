import { lookUp, textFields, type RuleMessage, type TextField } from './rule-message.js'
import { compare, toSqlValue } from './sql-values.js'

/** The shape of the SDK's `CorrelationRuleFilter`. */
export interface CorrelationFilter extends Partial<Record<TextField, string>> {
  applicationProperties?: Readonly<Record<string, unknown>>
}

/** Whether every value that the filter sets equals the message's. Text is case-sensitive and never equals a number. */
export function matchesCorrelation(filter: CorrelationFilter, message: RuleMessage): boolean {
  return (
    textFields.every((field) => filter[field] == null || filter[field] === message[field]) &&
    Object.entries(filter.applicationProperties ?? {}).every(
      ([name, value]) => compare('=', toSqlValue(value), toSqlValue(lookUp(message.properties, name))) === true,
    )
  )
}
