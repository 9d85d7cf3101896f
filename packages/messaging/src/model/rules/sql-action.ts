import { findKey, textFields, type RuleMessage, type SystemField } from './rule-message.js'
import { evaluationError, syntaxError } from './sql-errors.js'
import { SqlParser, type SqlParameters } from './sql-parser.js'
import { fromSqlValue, type SqlValue } from './sql-values.js'

type Statement = (message: RuleMessage) => RuleMessage

/** Gives undefined for a value that the field cannot take. */
type Conversion = (value: NonNullable<SqlValue>) => unknown

const toText: Conversion = (value) => (typeof value === 'object' ? undefined : String(value))

const toDate: Conversion = (value) => {
  const date = typeof value === 'string' ? new Date(value) : value
  return date instanceof Date && !Number.isNaN(date.getTime()) ? date : undefined
}

/** .NET's `[days.]hours:minutes[:seconds]`. */
const toMilliseconds: Conversion = (value) => {
  const match = typeof value === 'string' && /^(?:(\d+)\.)?(\d+):(\d+)(?::(\d+(?:\.\d+)?))?$/.exec(value)
  if (!match) return undefined
  return Math.round([864e5, 36e5, 6e4, 1e3].reduce((sum, unit, index) => sum + unit * Number(match[index + 1] ?? 0), 0))
}

const writableFields: Partial<Record<SystemField, Conversion>> = {
  ...Object.fromEntries(textFields.map((field) => [field, toText])),
  partitionKey: toText,
  viaPartitionKey: toText,
  timeToLiveMs: toMilliseconds,
  scheduledEnqueueTimeUtc: toDate,
  forcePersistence: (value) => (typeof value === 'boolean' ? value : undefined),
}

function parseRemove(parser: SqlParser): Statement {
  const { offset } = parser.tokens.peek()
  const { field, name } = parser.property()
  if (field) throw syntaxError(offset, 'a system property cannot be removed')
  return (message) => {
    const { [findKey(message.properties, name) ?? name]: _removed, ...properties } = message.properties
    return { ...message, properties }
  }
}

function parseSet(parser: SqlParser): Statement {
  const { offset } = parser.tokens.peek()
  const { field, name } = parser.property()
  const convert = field && writableFields[field]
  if (field && !convert) throw syntaxError(offset, `sys.${name} is read-only`)
  parser.tokens.expect('=')
  const { evaluate } = parser.value()
  return (message) => {
    const value = evaluate(message)
    if (value === undefined) return message
    if (!convert) {
      const key = findKey(message.properties, name) ?? name
      return { ...message, properties: { ...message.properties, [key]: fromSqlValue(value) } }
    }
    const converted = value === null ? undefined : convert(value)
    if (value !== null && converted === undefined) throw evaluationError(`sys.${name} cannot take this value`)
    return { ...message, [field]: converted }
  }
}

/**
 * Compiles `SET` and `REMOVE` statements, or throws `MESSAGING_INVALID_SQL` with the position of the fault. The action
 * leaves its argument unchanged. Setting a property to an unknown value does nothing.
 */
export function compileSqlAction(
  expression: string,
  parameters?: SqlParameters,
): (message: RuleMessage) => RuleMessage {
  const parser = new SqlParser(expression, parameters)
  const { tokens } = parser
  const statements: Statement[] = []
  do {
    const keyword = tokens.accept('SET', 'REMOVE') ?? tokens.fail('SET or REMOVE')
    statements.push(keyword === 'SET' ? parseSet(parser) : parseRemove(parser))
    while (tokens.accept(';'));
  } while (tokens.peek().kind !== 'end')
  return (message) => statements.reduce((current, statement) => statement(current), message)
}
