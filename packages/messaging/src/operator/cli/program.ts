import type { CliContext } from '@keelson/core/cli'
import { Command } from 'commander'
import { addBrowseCommands, addEntitiesCommand, addStatsCommand } from './browse-commands.js'
import { addConsoleCommand } from './console-command.js'
import { addEmulatorCommand } from './emulator-command.js'
import { addReplayCommand } from './replay-command.js'
import { addSeedCommand } from './seed-command.js'

const examples = `
Examples:
  keelson-sb dlq stats  -n my-namespace -e orders
  keelson-sb dlq list   -n my-namespace -t events -u audit -r PoisonMessage -f 2h
  keelson-sb dlq show   -n my-namespace -e orders -s 42
  keelson-sb dlq replay -n my-namespace -e orders -r HttpRequestFailed --dry-run
  keelson-sb dlq replay -n my-namespace -e orders --all --remove --rate 50
  keelson-sb console    -n my-namespace
  keelson-sb emulator --port 5672`

export function createProgram(context: CliContext): Command {
  const program = new Command('keelson-sb')
    .description('Dead letters of Azure Service Bus, and an emulator')
    .addHelpText('afterAll', examples)
  const dlq = program.command('dlq').description('work with dead letters')
  addBrowseCommands(dlq, context, true)
  addStatsCommand(dlq, context)
  addReplayCommand(dlq, context)
  addSeedCommand(dlq, context)
  addBrowseCommands(program.command('messages').description('look at live messages'), context, false)
  addEntitiesCommand(program, context)
  addConsoleCommand(program, context)
  addEmulatorCommand(program, context)
  return program
}
