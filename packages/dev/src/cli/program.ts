import { formatJson, type CliContext } from '@keelson/core/cli'
import { Command, InvalidArgumentError } from 'commander'
import { seedJsonSchema, standInNames } from '../seed/schema.js'
import { runCommand, type RunFlags } from './run-command.js'
import { mintToken, type TokenFlags } from './token-command.js'

const examples = `
Examples:
  keelson-dev -- node dist/main.js
  keelson-dev --roles clerk -- tsx watch src/main.ts
  keelson-dev token --roles clerk,orders-api/admin`

const unitsMs: Record<string, number> = { s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000 }

const list = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text.split(',').flatMap((item) => item.trim() || []),
]

function standIns(text: string, earlier?: string[]): string[] {
  const names = list(text, earlier)
  if (names.every((name) => standInNames.some((known) => known === name))) return names
  throw new InvalidArgumentError(`Choose from: ${standInNames.join(', ')}.`)
}

function duration(text: string): number {
  const [, count, unit = ''] = /^(-?\d{1,6})([smhd])$/.exec(text) ?? []
  const unitMs = unitsMs[unit]
  if (unitMs) return Number(count) * unitMs
  throw new InvalidArgumentError('Write a number and s, m, h or d, such as 15m.')
}

function claim(text: string, earlier: Record<string, unknown> = {}): Record<string, unknown> {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (name) return { ...earlier, [name]: value }
  throw new InvalidArgumentError('Write name=value.')
}

function addSharedFlags(command: Command): Command {
  return command
    .option('--user <name>', 'the token is for this user of the seed file')
    .option('--roles <list>', 'the token has these roles, each "role" or "client/role"', list)
    .option('--seed <file>', 'the seed file (default: keelson-dev.yaml, .yml or .json, if there is one)')
    .option('--state <folder>', 'where keys, files, secrets and the database stay (default: .keelson)')
}

export function createProgram(context: CliContext): Command {
  const program = new Command('keelson-dev')
    .description('Runs a program with a stand-in for each service that its settings do not name')
    .usage('[options] -- <command...>')
    .argument('[command...]', 'the program and its arguments')
    .enablePositionalOptions()
    .passThroughOptions()
    .addHelpText('after', examples)

  addSharedFlags(program)
    .option('--without <list>', `start no stand-in for these: ${standInNames.join(', ')}`, standIns)
    .option('--quiet', 'leave out the printout')
    .action(async (command: string[], flags: RunFlags) => {
      if (!command[0]) program.error('error: name a command, as in: keelson-dev -- node dist/main.js')
      context.setExitCode(await runCommand(command, flags, context))
    })

  addSharedFlags(program.command('token').description('print a token that the program accepts'))
    .option('--username <name>', 'the name in the token (default: the user, or developer)')
    .option('--groups <list>', 'full paths, such as /staff/berlin', list)
    .option('--scopes <list>', 'further OAuth scopes', list)
    .option('--email <address>', 'the email address')
    .option('--claim <name=value>', 'a further claim, as text; repeat it for more', claim)
    .option('--expires-in <time>', 'such as 15m, or -1m for a token that has expired (default: 30d)', duration)
    .action(async ({ claim: claims, ...flags }: TokenFlags & { claim?: TokenFlags['claims'] }) => {
      const { seed, state, user, roles } = program.opts<RunFlags>()
      context.stdout.write(`${await mintToken({ seed, state, user, roles, ...flags, claims }, context)}\n`)
    })

  program
    .command('schema')
    .description("print the seed file's JSON Schema")
    .action(() => void context.stdout.write(formatJson(seedJsonSchema())))

  return program
}
