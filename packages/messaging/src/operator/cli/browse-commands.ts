import { formatJson, formatTable, type CliContext } from '@keelson/core/cli'
import type { Command } from 'commander'
import type { DeadLetters, MessageBrowser } from '../dead-letters/index.js'
import {
  addEntityFlags,
  addExamples,
  addFilterFlags,
  addMessageFlags,
  addNamespaceFlags,
  addTransferFlag,
  entityPathOf,
  selectionOf,
  withDeadLetters,
  type Flags,
} from './flags.js'
import { printList, printMessage } from './print-messages.js'
import { noteRetryQueue } from './retry-queue-note.js'

/** `list`, `show` and `export`, of dead letters or of live messages. */
export function addBrowseCommands(group: Command, context: CliContext, dead: boolean): void {
  const browser = (client: DeadLetters): MessageBrowser => (dead ? client : client.active)
  const add = (name: string, description: string, ...examples: string[]): Command => {
    const command = addEntityFlags(group.command(name).description(description))
    addExamples(command, ...examples.map((flags) => `${group.name()} ${name} ${flags}`))
    return dead ? addTransferFlag(command) : command
  }
  addFilterFlags(
    add(
      'list',
      'list them, without locking any',
      '-e orders -f 2h',
      '-t events -u audit --property tenant=acme --json',
    ),
  ).action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) => {
      await printList(context, browser(client).list(selectionOf(flags, context)), { json: flags.json, dead })
      if (dead) await noteRetryQueue(client, entityPathOf(flags), context)
    }),
  )
  addMessageFlags(
    add('show', "print one message's headers and body", '-e orders -s 42', '-e orders -m order-7 --json'),
  ).action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) =>
      printMessage(context, await browser(client).get(selectionOf(flags, context)), flags.json),
    ),
  )
  addFilterFlags(
    addMessageFlags(add('export', 'write them to a file, with every type kept', '-e orders --file orders.jsonl')),
  )
    .requiredOption('--file <path>', 'a new file, in JSON Lines')
    .action((flags: Flags & { file: string }) =>
      withDeadLetters(flags, context, async (client) => {
        const report = await browser(client).export({ ...selectionOf(flags, context), file: flags.file })
        context.stdout.write(flags.json ? formatJson(report) : `${report.exported} exported to ${flags.file}.\n`)
        if (dead) await noteRetryQueue(client, entityPathOf(flags), context)
      }),
    )
}

function age(time: Date): string {
  const seconds = Math.max(0, (Date.now() - time.getTime()) / 1000)
  const [size, unit] =
    seconds >= 172_800 ? [86_400, 'd'] : seconds >= 7_200 ? [3_600, 'h'] : seconds >= 120 ? [60, 'm'] : [1, 's']
  return `${Math.floor(seconds / size)}${unit}`
}

export function addStatsCommand(group: Command, context: CliContext): void {
  const command = addEntityFlags(group.command('stats').description('count them by reason, with their ages'))
  addExamples(
    addFilterFlags(addTransferFlag(command)),
    'dlq stats -e orders',
    'dlq stats -t events -u audit -f 1d',
  ).action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) => {
      const groups = await client.stats(selectionOf(flags, context))
      const rows = groups.map(({ reason, count, oldest, newest }) => [
        reason || '(none)',
        String(count),
        age(oldest),
        age(newest),
      ])
      context.stdout.write(flags.json ? formatJson(groups) : formatTable(['REASON', 'COUNT', 'OLDEST', 'NEWEST'], rows))
      await noteRetryQueue(client, entityPathOf(flags), context)
    }),
  )
}

export function addEntitiesCommand(program: Command, context: CliContext): void {
  const command = program.command('entities').description('list the queues and subscriptions, with their counts')
  addExamples(addNamespaceFlags(command), 'entities -n my-namespace').action((flags: Flags) =>
    withDeadLetters(flags, context, async (client) => {
      const entities = await client.entities({ signal: context.signal })
      const rows = entities.map(({ entityPath, active, deadLetters, transferDeadLetters = 0, scheduled = 0 }) => [
        entityPath,
        String(active),
        String(deadLetters),
        String(transferDeadLetters),
        String(scheduled),
      ])
      context.stdout.write(
        flags.json
          ? formatJson(entities)
          : formatTable(['ENTITY', 'ACTIVE', 'DEAD LETTERS', 'TRANSFER DEAD LETTERS', 'SCHEDULED'], rows),
      )
    }),
  )
}
