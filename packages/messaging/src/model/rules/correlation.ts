import { lookUp, textFields, type RuleMessage, type TextField } from './rule-message.js'
import { compare } from './sql-values.js'
import { toSqlValue } from './typed-value.js'

/** The shape of the SDK's `CorrelationRuleFilter`. */
export interface CorrelationFilter extends Partial<Record<TextField, string>> {
  applicationProperties?: Readonly<Record<string, unknown>>
}

/** Where a SQL filter would fail on the types, a correlation filter only does not match. */
function isEqual(wanted: unknown, actual: unknown): boolean {
  try {
    return compare('=', toSqlValue(wanted), toSqlValue(actual)) === true
  } catch {
    return false
  }
}

/** Whether every value that the filter sets equals the message's. Text is case-sensitive and never equals a number. */
export function matchesCorrelation(filter: CorrelationFilter, message: RuleMessage): boolean {
  return (
    textFields.every((field) => filter[field] == null || filter[field] === message[field]) &&
    Object.entries(filter.applicationProperties ?? {}).every(([name, value]) =>
      isEqual(value, lookUp(message.properties, name)),
    )
  )
}
