export { matchesCorrelation, type CorrelationFilter } from './correlation.js'
export type { RuleMessage } from './rule-message.js'
export { compileSqlAction } from './sql-action.js'
export { compileSqlFilter, type SqlParameters } from './sql-parser.js'
