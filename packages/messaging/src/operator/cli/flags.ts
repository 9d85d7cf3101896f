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
      'a name, a host or a connection string (default: $SERVICEBUS_CONNECTION)',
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

export function addPeriodFlags(command: Command): Command {
  return command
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

export function addReasonFlag(command: Command): Command {
  return command.option('-r, --dead-letter-reason <reason>', 'only this dead-letter reason')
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

export function selectionOf(flags: Flags, { signal }: CliContext): Selection {
  const { sequenceNumber, messageId, deadLetterReason: reason, fromDate: from, toDate, limit } = flags
  return {
    entityPath: entityPathOf(flags),
    sequenceNumber,
    messageId,
    reason,
    from,
    to: toDate ?? (from && new Date()),
    limit,
    signal,
  }
}

export async function withDeadLetters(
  flags: Flags,
  { env }: CliContext,
  work: (client: DeadLetters) => Promise<void>,
): Promise<void> {
  const connection = flags.serviceBusNamespace || env.SERVICEBUS_CONNECTION
  if (!connection)
    throw messagingError(
      'INVALID_CONNECTION',
      'Name the namespace: --service-bus-namespace, or the variable SERVICEBUS_CONNECTION',
    )
  // The Azure SDK takes a good part of a second to load, which --help and the emulator should not pay.
  const { createDeadLetters } = await import('../dead-letters/index.js')
  const client = createDeadLetters({ connection, adminConnection: flags.adminConnection })
  try {
    await work(client)
  } finally {
    await client.close()
  }
}
