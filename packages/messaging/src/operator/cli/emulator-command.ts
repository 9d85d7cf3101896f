import { once } from 'node:events'
import { readFile, writeFile } from 'node:fs/promises'
import { KeelsonError, messageOf, silentLogger, type Logger, type LogMethod } from '@keelson/core'
import { printable, type CliContext } from '@keelson/core/cli'
import { InvalidArgumentError, Option, type Command } from 'commander'
import type { AccessRight, EmulatorOptions, Tier } from '../../emulator/index.js'

type Keys = Record<string, AccessRight[]>

interface EmulatorFlags {
  port: number
  host: string
  config?: string
  json?: boolean
  maxMessageBytes?: number
  tls?: boolean
  tlsCert?: string
  tlsKey?: string
  writeCert?: string
  tier?: Tier
  creditsPerSecond?: number
  idleTimeouts?: boolean
  fragileLocks?: boolean
  key?: Keys
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new InvalidArgumentError('A port is a whole number from 0 to 65535.')
}

function parseCount(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number from 1.')
}

function parseKey(text: string, keys: Keys = {}): Keys {
  const [, name, rights] = /^([\w.-]+)=((?:Send|Listen|Manage)(?:,(?:Send|Listen|Manage))*)$/.exec(text) ?? []
  if (name && rights) return { ...keys, [name]: rights.split(',') as AccessRight[] }
  throw new InvalidArgumentError('Give a name and its rights out of Send, Listen and Manage, as in worker=Send,Listen.')
}

const invalidFlags = (message: string, cause?: unknown): KeelsonError =>
  new KeelsonError(message, { code: 'INVALID_OPTIONS', kind: 'invalid', cause })

const fileFault =
  (flag: string) =>
  (cause: unknown): never => {
    throw invalidFlags(`The file of ${flag} cannot be used: ${messageOf(cause)}`, cause)
  }

async function readTls({ tls, tlsCert, tlsKey, writeCert }: EmulatorFlags): Promise<EmulatorOptions['tls']> {
  if (tlsCert === undefined && tlsKey === undefined) return tls ?? writeCert !== undefined
  if (tlsCert === undefined || tlsKey === undefined) throw invalidFlags('Give both --tls-cert and --tls-key.')
  return {
    cert: await readFile(tlsCert, 'utf8').catch(fileFault('--tls-cert')),
    key: await readFile(tlsKey, 'utf8').catch(fileFault('--tls-key')),
  }
}

function stderrLogger({ stderr }: CliContext): Logger {
  const at =
    (level: string): LogMethod =>
    (fields, message) =>
      void stderr.write(`${level}: ${printable('err' in fields ? `${message}: ${messageOf(fields.err)}` : message)}\n`)
  return { ...silentLogger, warn: at('warning'), error: at('error') }
}

async function runEmulator(flags: EmulatorFlags, context: CliContext): Promise<void> {
  const { json, key: keys, writeCert, tlsCert: _cert, tlsKey: _key, ...options } = flags
  const { stdout, stderr, signal } = context
  const { startEmulator } = await import('../../emulator/index.js')
  const emulator = await startEmulator({ ...options, keys, tls: await readTls(flags), logger: stderrLogger(context) })
  try {
    const { connectionString, port, certificate = '' } = emulator
    if (writeCert !== undefined) await writeFile(writeCert, certificate).catch(fileFault('--write-cert'))
    const keyStrings =
      keys && Object.fromEntries(Object.keys(keys).map((name) => [name, emulator.connectionStringFor(name)]))
    // One line, because a script reads it while the process keeps running.
    stdout.write(`${json ? JSON.stringify({ connectionString, port, keys: keyStrings }) : connectionString}\n`)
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
    .option('--host <address>', 'address to listen on; anyone who reaches it can use the broker', '127.0.0.1')
    .option('-c, --config <file>', "entities to start with, in the Config.json format of Microsoft's emulator")
    .option('--json', 'print the connection string and port as one line of JSON')
    .option('--max-message-bytes <bytes>', 'the largest message or batch, unless an entity sets its own', parseCount)
    .option('--tls', 'also take TLS on the port, with a self-signed certificate')
    .option('--tls-cert <file>', 'take TLS with this certificate, in PEM')
    .option('--tls-key <file>', 'the key of --tls-cert, in PEM')
    .option('--write-cert <file>', 'take TLS, and write the certificate that clients must trust')
    .addOption(new Option('--tier <name>', 'refuse what this tier lacks').choices(['Basic', 'Standard', 'Premium']))
    .option('--credits-per-second <count>', "throttle past this many; Azure's Standard tier has 1000", parseCount)
    .option('--idle-timeouts', 'end idle links and connections when Azure would')
    .option('--fragile-locks', 'lose locks when their connection ends or their entity is updated')
    .option('--key <name=rights>', 'add a key, such as worker=Send,Listen, and check tokens; repeatable', parseKey)
    .addHelpText(
      'after',
      `
Examples:
  keelson-sb emulator
  keelson-sb emulator --port 0 --config Config.json --json
  keelson-sb emulator --tier Standard --credits-per-second 1000 --key worker=Send,Listen`,
    )
    .action((flags: EmulatorFlags) => runEmulator(flags, context))
}
