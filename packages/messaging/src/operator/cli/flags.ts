import type { CliContext } from '@keelson/core/cli'
import { InvalidArgumentError, Option, type Command } from 'commander'
import type { DeadLetters, Selection } from '../dead-letters/index.js'
import { messagingError } from '../../model/errors.js'
import { parseTime } from './parse-time.js'

export interface Flags {
  serviceBusNamespace?: string
  adminConnection?: string
  entity?: string
  topic?: string
  subscription?: string
  messageId?: string
  sequenceNumber?: string
  fromDate?: Date
  toDate?: Date
  deadLetterReason?: string
  subject?: string
  sessionId?: string
  property?: Record<string, string>
  bodyContains?: string
  transfer?: boolean
  limit?: number
  json?: boolean
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.')
  return Number(text)
}

export function addNamespaceFlags(command: Command): Command {
  return command
    .option(
      '-n, --service-bus-namespace <namespace>',
      'a name, a host or a connection string (default: $SERVICEBUS_CONNECTION, else $SERVICEBUS__CONNECTIONSTRING)',
    )
    .option(
      '--admin-connection <string>',
      "for the management API where it has its own port, as in Microsoft's emulator",
    )
    .option('--json', 'print JSON')
}

export function addEntityFlags(command: Command): Command {
  return addNamespaceFlags(command)
    .addOption(
      new Option('-e, --entity <path>', '<queue> or <topic>/subscriptions/<subscription>').conflicts([
        'topic',
        'subscription',
      ]),
    )
    .option('-t, --topic <name>', 'with --subscription, instead of --entity')
    .option('-u, --subscription <name>', 'with --topic')
}

export function splitPair(text: string): [name: string, value: string] {
  const at = text.indexOf('=')
  if (at < 1) throw new InvalidArgumentError('It must be NAME=VALUE.')
  return [text.slice(0, at), text.slice(at + 1)]
}

function addProperty(text: string, before: Record<string, string> = {}): Record<string, string> {
  const [name, value] = splitPair(text)
  if (Object.hasOwn(before, name)) throw new InvalidArgumentError('A property has only one value.')
  return { ...before, [name]: value }
}

/** Shown under the command's own help, each after the program's name. */
export function addExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${examples.map((line) => `  keelson-sb ${line}`).join('\n')}`)
}

export function addTransferFlag(command: Command): Command {
  return command.option('--transfer', 'read the transfer dead-letter queue')
}

export function addFilterFlags(command: Command): Command {
  return command
    .option('-r, --dead-letter-reason <reason>', 'only this dead-letter reason')
    .option('--subject <subject>', 'only this subject')
    .option('--session-id <id>', 'only this session')
    .option('--property <name=value>', 'only with this application property; repeat it for more', addProperty)
    .option('--body-contains <text>', 'only with this text in the body')
    .option(
      '-f, --from-date <time>',
      'enqueued at or after: ISO 8601 (UTC unless it has an offset), or an age such as 2h',
      (text) => parseTime(text, 'start'),
    )
    .option('-b, --to-date <time>', 'enqueued at or before (default with --from-date: now)', (text) =>
      parseTime(text, 'end'),
    )
    .option('-l, --limit <count>', 'stop after this many messages', wholeNumber)
}

export function addMessageFlags(command: Command): Command {
  return command
    .option('-m, --message-id <id>', 'the message with this id')
    .addOption(
      new Option('-s, --sequence-number <number>', 'the message with this sequence number').conflicts([
        'messageId',
        'fromDate',
        'toDate',
        'deadLetterReason',
        'all',
      ]),
    )
}

export function entityPathOf({ entity, topic, subscription }: Flags): string {
  if (entity !== undefined) return entity
  if (topic !== undefined && subscription !== undefined) return `${topic}/subscriptions/${subscription}`
  throw messagingError(
    'INVALID_QUERY',
    'Name the entity: --entity <path>, or --topic <name> with --subscription <name>',
  )
}

export function selectionOf(flags: Flags, context: CliContext): Selection {
  const { sequenceNumber, messageId, deadLetterReason: reason, fromDate: from, toDate, limit } = flags
  return {
    entityPath: entityPathOf(flags),
    sequenceNumber,
    messageId,
    reason,
    from,
    to: toDate ?? (from && new Date()),
    subject: flags.subject,
    sessionId: flags.sessionId,
    properties: flags.property,
    bodyContains: flags.bodyContains,
    transfer: flags.transfer,
    limit,
    signal: context.signal,
    onUnseen(count) {
      context.stderr.write(`Incomplete: the broker counts ${count} more than it showed. Run the command again.\n`)
      context.setExitCode(1)
    },
  }
}

/** The service's own settings come last, in any letter case. Their management address never goes with another namespace. */
function findConnection(flags: Flags, env: CliContext['env']): { connection?: string; adminConnection?: string } {
  const named = flags.serviceBusNamespace ?? (env.SERVICEBUS_CONNECTION || undefined)
  if (named !== undefined) return { connection: named, adminConnection: flags.adminConnection }
  const setting = (name: string): string | undefined =>
    Object.entries(env).find(([key, value]) => value && key.toUpperCase() === name)?.[1]
  return {
    connection: setting('SERVICEBUS__CONNECTIONSTRING') ?? setting('AZURESERVICEBUS__NAME'),
    adminConnection: flags.adminConnection ?? setting('SERVICEBUS__ADMINCONNECTIONSTRING'),
  }
}

export async function withDeadLetters(
  flags: Flags,
  { env }: CliContext,
  work: (client: DeadLetters) => Promise<void>,
): Promise<void> {
  const { connection, adminConnection } = findConnection(flags, env)
  if (!connection)
    throw messagingError(
      'INVALID_CONNECTION',
      'Name the namespace: --service-bus-namespace, or the variable SERVICEBUS_CONNECTION or SERVICEBUS__CONNECTIONSTRING',
    )
  // The Azure SDK takes a good part of a second to load, which --help and the emulator should not pay.
  const { createDeadLetters } = await import('../dead-letters/index.js')
  const client = createDeadLetters({ connection, adminConnection })
  try {
    await work(client)
  } finally {
    await client.close()
  }
}
