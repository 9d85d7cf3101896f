import { once } from 'node:events'
import { messageOf, silentLogger, type Logger, type LogMethod } from '@keelson/core'
import { printable, type CliContext } from '@keelson/core/cli'
import { InvalidArgumentError, type Command } from 'commander'

interface EmulatorFlags {
  port: number
  host: string
  config?: string
  json?: boolean
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new InvalidArgumentError('A port is a whole number from 0 to 65535.')
}

function stderrLogger({ stderr }: CliContext): Logger {
  const at =
    (level: string): LogMethod =>
    (fields, message) =>
      void stderr.write(`${level}: ${printable('err' in fields ? `${message}: ${messageOf(fields.err)}` : message)}\n`)
  return { ...silentLogger, warn: at('warning'), error: at('error') }
}

async function runEmulator({ json, ...options }: EmulatorFlags, context: CliContext): Promise<void> {
  const { stdout, stderr, signal } = context
  const { startEmulator } = await import('../../emulator/index.js')
  const emulator = await startEmulator({ ...options, logger: stderrLogger(context) })
  try {
    const { connectionString, port } = emulator
    // One line, because a script reads it while the process keeps running.
    stdout.write(`${json ? JSON.stringify({ connectionString, port }) : connectionString}\n`)
    if (!json)
      stderr.write(`The Service Bus emulator is ready on port ${port}. Ctrl-C stops it and drops its messages.\n`)
    if (!signal.aborted) await once(signal, 'abort')
  } finally {
    await emulator.close()
  }
}

export function addEmulatorCommand(program: Command, context: CliContext): void {
  program
    .command('emulator')
    .description('run an in-memory Service Bus for development, and print its connection string')
    .option('-p, --port <port>', 'port for both AMQP and management; 0 takes a free one', parsePort, 5672)
    .option('--host <address>', 'address to listen on; no credentials are checked', '127.0.0.1')
    .option('-c, --config <file>', "entities to start with, in the Config.json format of Microsoft's emulator")
    .option('--json', 'print the connection string and port as one line of JSON')
    .addHelpText(
      'after',
      `
Examples:
  keelson-sb emulator
  keelson-sb emulator --port 0 --config Config.json --json`,
    )
    .action((flags: EmulatorFlags) => runEmulator(flags, context))
}
