import type { CliContext } from '@keelson/core/cli'
import { Command } from 'commander'
import { addBrowseCommands, addEntitiesCommand, addStatsCommand } from './browse-commands.js'
import { addConsoleCommand } from './console-command.js'
import { addEmulatorCommand } from './emulator-command.js'
import { addExamples } from './flags.js'
import { addMoveCommand } from './move-command.js'
import { addPurgeCommand } from './purge-command.js'
import { addReplayCommand } from './replay-command.js'
import { addSeedCommand } from './seed-command.js'
import { addSendCommand } from './send-command.js'

export function createProgram(context: CliContext): Command {
  const program = new Command('keelson-sb').description('Dead letters of Azure Service Bus, and an emulator')
  addExamples(program, 'entities -n my-namespace', 'dlq stats -n my-namespace -e orders', 'console -n my-namespace')
  const dlq = program.command('dlq').description('work with dead letters')
  addExamples(dlq, 'dlq stats -e orders', 'dlq replay -e orders -r HttpRequestFailed --dry-run')
  addBrowseCommands(dlq, context, true)
  addStatsCommand(dlq, context)
  addReplayCommand(dlq, context)
  addPurgeCommand(dlq, context)
  addSendCommand(dlq, context)
  addSeedCommand(dlq, context)
  const messages = program.command('messages').description('work with live messages, as in an error queue')
  addExamples(messages, 'messages list -e error', 'messages move -e error --all --to-source --dry-run')
  addBrowseCommands(messages, context, false)
  addMoveCommand(messages, context)
  addSendCommand(program, context)
  addEntitiesCommand(program, context)
  addConsoleCommand(program, context)
  addEmulatorCommand(program, context)
  return program
}
