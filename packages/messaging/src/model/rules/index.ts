export { matchesCorrelation, type CorrelationFilter } from './correlation.js'
export type { RuleMessage } from './rule-message.js'
export { compileSqlAction, compileSqlStatements, type Statement } from './sql-action.js'
export { compileSqlFilter, type SqlParameters } from './sql-parser.js'
