export { runCli, runMain, type CliContext, type CliOutput, type CliProgram } from './run-cli.js'
export { formatJson, formatTable, printable } from './terminal-text.js'
