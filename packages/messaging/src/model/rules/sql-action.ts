import { convert } from './conversions.js'
import { findKey, textFields, type RuleMessage, type SystemField } from './rule-message.js'
import { evaluationError, syntaxError } from './sql-errors.js'
import { SqlParser, type SqlParameters } from './sql-parser.js'
import { keepType, ticksPerMs, toSqlValue, type TypedValue } from './typed-value.js'

export type Statement = (message: RuleMessage) => RuleMessage

const toText = (value: TypedValue): string => String(convert(value, 'string').value)
const toMs = (time: TypedValue): number => Number(BigInt(time.value) / ticksPerMs)

const writableFields: Partial<Record<SystemField, (value: TypedValue) => Partial<RuleMessage>>> = {
  ...Object.fromEntries(
    [...textFields, 'partitionKey', 'viaPartitionKey'].map((field) => [
      field,
      (value: TypedValue) => ({ [field]: toText(value) }),
    ]),
  ),
  sessionId: (value) => ({ sessionId: toText(value), partitionKey: toText(value) }),
  timeToLiveMs(value) {
    const timeToLiveMs = toMs(convert(value, 'System.TimeSpan'))
    if (timeToLiveMs <= 0) throw evaluationError('TimeToLive must be a positive timeout value.')
    return { timeToLiveMs }
  },
  scheduledEnqueueTimeUtc: (value) => ({ scheduledEnqueueTimeUtc: new Date(toMs(convert(value, 'System.DateTime'))) }),
  forcePersistence: (value) => ({ forcePersistence: convert(value, 'bool').value === true }),
}

function parseRemove(parser: SqlParser): Statement {
  const { isSystem, name } = parser.propertyName()
  return (message) => {
    if (isSystem)
      throw evaluationError(`A system property cannot be removed. The system property specified was '${name}'.`)
    const { [findKey(message.properties, name) ?? name]: _removed, ...properties } = message.properties
    return { ...message, properties }
  }
}

function parseSet(parser: SqlParser): Statement {
  const { offset } = parser.tokens.peek()
  const { field, name } = parser.property()
  const write = field && writableFields[field]
  if (field && !write) throw syntaxError(offset, `sys.${name} is not a settable property`)
  parser.tokens.expect('=')
  const { evaluate } = parser.value()
  return (message) => {
    const value = evaluate(message) ?? null
    if (write) return value ? { ...message, ...write(value) } : message
    const key = findKey(message.properties, name)
    const type = key === undefined ? undefined : toSqlValue(message.properties[key])?.type
    const stored = keepType(value && type ? convert(value, type) : value)
    return { ...message, properties: { ...message.properties, [key ?? name]: stored } }
  }
}

/**
 * Compiles `SET` and `REMOVE` statements, or throws `MESSAGING_INVALID_SQL` with the position of the fault. A statement
 * leaves its argument unchanged. `SET` converts a value to the type that the property already has.
 */
export function compileSqlStatements(expression: string, parameters?: SqlParameters): Statement[] {
  const parser = new SqlParser(expression, parameters)
  const { tokens } = parser
  const statements: Statement[] = []
  do {
    const keyword = tokens.accept('SET', 'REMOVE') ?? tokens.fail('SET or REMOVE')
    statements.push(keyword === 'SET' ? parseSet(parser) : parseRemove(parser))
    tokens.accept(';')
  } while (tokens.peek().kind !== 'end')
  parser.checkParametersUsed()
  return statements
}

/** The same as one function. */
export function compileSqlAction(expression: string, parameters?: SqlParameters): Statement {
  const statements = compileSqlStatements(expression, parameters)
  return (message) => statements.reduce((current, statement) => statement(current), message)
}
